"""`dry_run=true`: an experiment's steps, which of them are cached, and what the rest will cost."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import yaml

from meetrec.data_prep import corpora
from meetrec.pipeline.estimates.sizes import Size, Sizes
from meetrec.pipeline.experiment import executor_options, folder_and_store
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.store import Store, ancestry
from meetrec.report.tables import markdown_table

_HEADER = ["Step", "Kind", "State", "Speech h", "CPU h", "Memory GB", "Disk GB"]


@dataclass(frozen=True)
class Estimate:
    cpu_hours: float
    memory_gb: float  # of a worker
    disk_gb: float


def load_rates() -> dict[str, dict[str, float]]:
    """By kind of step. local/step_rates.py writes them."""
    return yaml.safe_load((resources.files(__package__) / "rates.yaml").read_text())["rates"]


def estimate(size: Size, rates: dict[str, dict[str, float]]) -> Estimate | None:
    if not (rate := rates.get(size.kind)):
        return None
    cpu_seconds, disk_mb = rate["cpu_seconds"] * size.cpu_units, rate["disk_mb"] * size.disk_units
    return Estimate(cpu_seconds / 3600, rate["peak_mb"] / 1000, disk_mb / 1000)


def _sizes(jobs: list[Job], store: Store) -> list[Size]:
    """A user's corpus that is not in the store yet is read into a temporary folder."""
    by_name = {job.name: job for job in jobs}
    with tempfile.TemporaryDirectory() as temporary:

        def folder_of(name: str) -> Path | None:
            job, folder = by_name[name], Path(temporary, name)
            if store.path(job).is_dir():
                return store.path(job)
            if not isinstance(root := job.arguments["root"], Source):
                return None
            if not folder.is_dir():
                folder.mkdir()
                corpora.prepare(
                    job.arguments["name"], root.path, folder, **job.arguments["options"]
                )
            return folder

        sizes = Sizes({job.name: job.description for job in jobs}, folder_of)
        return [sizes.of(job.step, job.description) for job in jobs]


def _totals(costs: list[tuple[Size, Estimate | None]], steps: int) -> Iterator[str]:
    yield f"{len(costs)} steps would run, and {steps - len(costs)} are cached."
    if known := [cost for _, cost in costs if cost]:
        yield (
            f"Estimates: {sum(each.cpu_hours for each in known):,.2f} CPU hours, "
            f"{max(each.memory_gb for each in known):.1f} GB of memory for each worker, "
            f"{sum(each.disk_gb for each in known):,.2f} GB more of disk."
        )
        yield "They scale rates from small corpora, and do not follow model or LM sizes."
    if unknown := [size.kind for size, cost in costs if not cost]:
        kinds = ", ".join(sorted(set(unknown)))
        yield f"Not counted, for want of a measured rate: {len(unknown)} steps ({kinds})."


def dry_run(config: dict[str, Any]) -> list[str]:
    """The lines to show. Nothing is written to the experiment's folder or the store."""
    jobs, (_, store) = ancestry(plan_experiment(config).targets), folder_and_store(config)
    executor_options(config["executor"])
    rates, rows, costs = load_rates(), [], []
    for job, size in zip(jobs, _sizes(jobs, store), strict=True):
        figures, cached = ["", "", ""], store.path(job).is_dir()
        if not cached:
            costs.append((size, cost := estimate(size, rates)))
            figures = ["?"] * 3
            if cost:
                figures = [
                    f"{cost.cpu_hours:,.3f}",
                    f"{cost.memory_gb:.1f}",
                    f"{cost.disk_gb:,.3f}",
                ]
        hours = "" if size.hours is None else f"{size.hours:,.2f}"
        rows.append([job.label, job.step.name, "cached" if cached else "to run", hours, *figures])
    return [*markdown_table(_HEADER, rows, labels=3), "", *_totals(costs, len(jobs))]
