"""What a job will cost, from its size and the measured rates of its kind; and a run's wall time."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from meetrec.neural.options import Hardware
from meetrec.pipeline.cluster.options import BatchOptions, DaskOptions, LocalOptions
from meetrec.pipeline.data import shard_count
from meetrec.pipeline.estimates.sizes import Size
from meetrec.pipeline.step import Job

RATES = Path(__file__).with_name("rates.yaml")
_ASSUMED_DASK_CORES = 16  # a dry run does not call the scheduler
_GRAPH_MB_AN_NGRAM = 0.0013


@dataclass(frozen=True)
class Estimate:
    size: Size
    cpu_seconds: float
    memory_mb: float  # of a worker
    disk_mb: float


@cache
def load_rates() -> dict[str, dict[str, Any]]:
    """By kind of step. local/step_rates.py writes them."""
    return yaml.load(RATES.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["rates"]


def estimate(size: Size) -> Estimate | None:
    """None for a kind of step that has never been measured, such as a user's own."""
    if not (rate := load_rates().get(size.kind)):
        return None

    def linear(weights: Mapping[str, float], repeated: bool) -> float:
        terms = size.terms(repeated)
        return sum(weight * terms[name] for name, weight in weights.items())

    memory = max(rate["peak_mb"], _GRAPH_MB_AN_NGRAM * size.ngrams * (size.kind == "build_graph"))
    return Estimate(size, linear(rate["cpu_seconds"], True), memory, linear(rate["disk_mb"], False))


def cores_of(executor: LocalOptions | DaskOptions | BatchOptions) -> int:
    if isinstance(executor, LocalOptions):
        return executor.workers or len(os.sched_getaffinity(0))
    return (
        executor.jobs * executor.cores
        if isinstance(executor, BatchOptions)
        else _ASSUMED_DASK_CORES
    )


def _parallelism(job: Job, size: Size) -> int:
    """How many cores it can keep busy."""
    hardware = [each for each in job.arguments.values() if isinstance(each, Hardware)]
    if hardware and size.rounds > 1:
        return hardware[0].processes * hardware[0].threads
    return max(shard_count((size.hours or 0) * 3600), 1) if job.step.parallel else 1


def wall_seconds(jobs: Sequence[Job], estimates: Mapping[str, Estimate], cores: int) -> float:
    """The work shared among all cores, or the longest chain of steps if that takes longer."""
    ends: dict[str, float] = {}
    for job in jobs:
        own = 0.0
        if cost := estimates.get(job.name):
            parallelism = _parallelism(job, cost.size)
            own = cost.cpu_seconds / parallelism * math.ceil(parallelism / cores)
        ends[job.name] = own + max((ends.get(each.name, 0) for each in job.inputs), default=0)
    return max([sum(each.cpu_seconds for each in estimates.values()) / cores, *ends.values()])
