"""Take the rates behind `dry_run=true` from the finished steps of stores.

    python local/step_rates.py STORE... [--small STORE...]

It rewrites meetrec/pipeline/estimates/rates.yaml. Each kind of step takes its rates from the first
store that has any, or else keeps them. Small stores only add the kinds that still have none.
"""

import argparse
import pkgutil
from collections import ChainMap, defaultdict
from importlib import import_module
from pathlib import Path
from statistics import median

import yaml

from meetrec.formats.files import read_json
from meetrec.pipeline import estimates, steps
from meetrec.pipeline.estimates.dry_run import load_rates
from meetrec.pipeline.estimates.sizes import Sizes
from meetrec.pipeline.step import Step

HEAD = """\
# Written by local/step_rates.py. CPU seconds are for an hour of speech in one iteration or epoch,
# and disk for an hour; both are for the whole step if it hears no speech, as is a model's disk.
# Memory is the median of the peaks of the workers that ran these steps.
"""


def all_steps() -> dict[str, Step]:
    names = (module.name for module in pkgutil.iter_modules(steps.__path__, f"{steps.__name__}."))
    found = (value for name in names for value in vars(import_module(name)).values())
    return {value.name: value for value in found if isinstance(value, Step)}


def disk_mb(folder: Path, counted: set[int]) -> float:
    """A file that later steps link to counts for the first."""
    files = {status.st_ino: status.st_size for status in map(Path.lstat, folder.rglob("*"))}
    own = sum(size for inode, size in files.items() if inode not in counted)
    counted.update(files)
    return own / 1e6


def rates_in(store: Path, known: dict[str, Step]) -> dict[str, dict[str, float]]:
    files = sorted(store.glob("[!.]*/step.json"), key=lambda file: file.stat().st_mtime)
    records = {file.parent.name: read_json(file) for file in files}
    sizes, kinds, counted = Sizes(records, store.joinpath), defaultdict(list), set()
    for name, record in records.items():
        try:
            size = sizes.of(known[record["step"]], record)
        except KeyError:  # it, or a step before it, is no longer there
            continue
        cpu, disk = record["cpu_seconds"], disk_mb(store / name, counted)
        kinds[size.kind].append((cpu, size.cpu_units, disk, size.disk_units, record["peak_mb"]))
    rates = {}
    for kind, rows in kinds.items():
        cpu, cpu_units, disk, disk_units, peaks = zip(*rows, strict=True)
        rates[kind] = {
            "cpu_seconds": float(f"{sum(cpu) / sum(cpu_units):.3g}"),
            "disk_mb": float(f"{sum(disk) / sum(disk_units):.3g}"),
            "peak_mb": round(median(peaks)),
            "steps": len(rows),
        }
    return rates


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stores", nargs="+", type=Path)
    parser.add_argument("--small", nargs="+", type=Path, default=[])
    args, known = parser.parse_args(), all_steps()
    large, small = ([rates_in(s, known) for s in stores] for stores in (args.stores, args.small))
    rates = dict(ChainMap(*large, load_rates(), *small))
    text = yaml.safe_dump({"rates": rates}, default_flow_style=None, width=120)
    Path(estimates.__file__).with_name("rates.yaml").write_text(HEAD + text)
