"""Fit the rates behind `dry_run=true` to the steps of finished experiments.

    python local/step_rates.py EXP... [--keep KIND...]

It rewrites meetrec/pipeline/estimates/rates.yaml. A kind of step that none of the experiments has
keeps its rates. Give experiments of different sizes, whose corpora are still in their place.
"""

import argparse
import os
from collections import defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median

import numpy as np
import yaml
from scipy.optimize import nnls

from meetrec.formats.files import read_json
from meetrec.pipeline.estimates.costs import RATES, load_rates
from meetrec.pipeline.estimates.sizes import TERMS, Size, Sizes
from meetrec.pipeline.experiment import folder_and_store
from meetrec.pipeline.lab.cleaning import bytes_in
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.runs import ABOUT
from meetrec.pipeline.step import ancestry

HEAD = """\
# Measured costs, which local/step_rates.py refits. A cost is the sum of weights times terms:
#   fixed: 1; hours: of speech; gaussians: in tens of thousands; gaussian_hours: their product;
#   ngrams: or words of text, in millions; parameter_hours: hours times the millions of weights in
#   a chain model's TDNN-F layers. For CPU time, all but `fixed` and `ngrams` count once for each
#   iteration or epoch.
# Memory is the median of the peaks of the workers that ran these steps.
"""
SPREAD = 3  # a term is fitted only if its values, beside the main term's, differ by this factor

Observation = tuple[Size, float, float, float]  # CPU seconds, disk MB, peak MB


def observations(folder: Path, seen: set[Path]) -> Iterator[Observation]:
    config = {
        key: value for key, value in read_json(folder / "config.json").items() if key != ABOUT
    }
    _, store = folder_and_store(config | {"exp_dir": os.fspath(folder)})
    sizes, counted = Sizes(store), set[int]()
    for job in ancestry(plan_experiment(config).targets):
        if (path := store.path(job)).is_dir():
            disk, record = bytes_in([path], counted) / 1e6, store.record(job)
            if path not in seen:
                seen.add(path)
                yield sizes.of(job), record["cpu_seconds"], disk, record["peak_mb"]


def fit(sizes: list[Size], costs: list[float], repeated: bool) -> dict[str, float]:
    """Non-negative least squares, weighted between absolute and relative error."""
    terms = np.array([[*size.terms(repeated).values()] for size in sizes])
    takes_audio = terms[:, TERMS.index("hours")].all()
    order = (
        ["hours", "gaussian_hours", "parameter_hours", "ngrams"]
        if takes_audio
        else ["ngrams", "gaussians"]
    )
    columns = [i for name in order if terms[:, i := TERMS.index(name)].all()] + [0]
    main = terms[:, columns[0]]
    used = [
        i for i in columns if i == columns[0] or np.ptp(np.log(terms[:, i] / main)) > np.log(SPREAD)
    ]
    scale = 1 / np.sqrt(np.array(costs) + 0.01)
    weights, _ = nnls(terms[:, used] * scale[:, None], np.array(costs) * scale)
    return {
        TERMS[i]: float(f"{weight:.3g}") for i, weight in zip(used, weights, strict=True) if weight
    }


def rates_of(rows: list[Observation]) -> dict:
    sizes, cpu, disk, peaks = map(list, zip(*rows, strict=True))
    costs = {"cpu_seconds": fit(sizes, cpu, True), "disk_mb": fit(sizes, disk, False)}
    return costs | {"peak_mb": round(median(peaks)), "steps": len(rows)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("experiments", nargs="+", type=Path)
    parser.add_argument(
        "--keep", nargs="+", default=[], metavar="KIND", help="patterns of kinds whose rates stay"
    )
    args, kinds, seen = parser.parse_args(), defaultdict(list), set[Path]()
    for experiment in args.experiments:
        for row in observations(experiment, seen):
            kinds[row[0].kind].append(row)
    kept = {kind for kind in load_rates() if any(fnmatchcase(kind, each) for each in args.keep)}
    rates = load_rates() | {kind: rates_of(kinds[kind]) for kind in kinds.keys() - kept}
    flow = {"default_flow_style": True, "width": 1000, "sort_keys": False}
    lines = [f"  {kind}: {yaml.safe_dump(rates[kind], **flow)}" for kind in sorted(rates)]
    RATES.write_text(f"{HEAD}rates:\n{''.join(lines)}")
