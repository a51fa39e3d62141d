"""Training Gaussians on lattices: MMI, boosted MMI and MPE, and with a prior their MAP forms."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json
from meetrec.hmm.statistics import GaussianStats
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.denominators import DenominatorOptions, signed_occupancy
from meetrec.pipeline.steps.retraining import (
    PRIOR,
    load_parent,
    write_adapted_frames,
    write_references,
)
from meetrec.pipeline.steps.training_tasks import gather_gaussians
from meetrec.pipeline.steps.working_set import WorkingSet
from meetrec.progress import progress
from meetrec.train import maximum_likelihood as ml
from meetrec.train.criteria import Criterion, Objective
from meetrec.train.extended_baum_welch import SignedStats, update_ebw
from meetrec.train.priors import update_map

Stats = TypeVar("Stats", GaussianStats, SignedStats)


@dataclass(frozen=True)
class LatticeTraining(Criterion):
    iterations: int = 4
    lattices: DenominatorOptions | None = None  # if given, the parent's lattices are not reused
    lattices_of: str | None = None  # a model with the same tree makes them, not the parent

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.iterations < 1:
            raise MeetrecError("iterations must be at least 1")


@dataclass(frozen=True)
class DiscriminativeOptions(LatticeTraining):
    tau: float = 50.0  # frames of I-smoothing for each Gaussian
    smooth_to: Literal["estimate", "previous"] = "estimate"  # ML or MAP; or the last iteration
    damping: float = 2.0  # Povey's E

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.tau >= 0 and self.damping > 0):
            raise MeetrecError("damping must be positive, and tau cannot be negative")


@dataclass(frozen=True)
class LatticeSums(Generic[Stats]):
    """A shard's objective, with its numerator and denominator statistics."""

    objective: Objective
    stats: Stats

    def __add__(self, other: "LatticeSums[Stats]") -> "LatticeSums[Stats]":
        return LatticeSums(self.objective + other.objective, self.stats + other.stats)


def _gather(
    shard: Shard, work: WorkingSet, denominators: Path, criterion: Criterion
) -> LatticeSums[SignedStats]:
    model, frames = work.model, work.frames(shard)
    objective, signed = signed_occupancy(denominators, shard, model, frames, criterion)
    return LatticeSums(objective, SignedStats.gather(model.mixtures, frames, signed))


@step(version=1, parallel=True)
def train_discriminative(
    context: Context,
    features: Path,
    parent: Path,
    speakers: Path,
    denominators: Path,
    options: DiscriminativeOptions,
    prior_tau: float | None = None,
) -> None:
    """With `prior_tau` the parent is a MAP model, and I-smoothing is towards the MAP estimate.

    The parent's mixtures for unadapted speech stay: they only give the first hypotheses.
    """
    shards = shards_of(features)
    history: list[dict[str, Any]] = []
    if resumed := WorkingSet.resume(context):
        work, history = resumed
    else:
        work = WorkingSet(context.scratch).with_model(load_parent(parent))
        context.map(write_adapted_frames, shards, work, speakers)
        context.map(write_references, shards, work, denominators)
        work = work.next_frames().next_alignment()
    for number in progress(range(len(history) + 1, options.iterations + 1), context.label):
        model, sums = work.model, context.sum(_gather, shards, work, denominators, options)
        target = model.mixtures
        if options.smooth_to == "estimate":
            stats = context.sum(gather_gaussians, shards, work)
            if prior_tau:
                target = update_map(load_model(parent / PRIOR).mixtures, stats, prior_tau)
            else:
                target = ml.update(model.mixtures, stats, remove=False)
        mixtures = update_ebw(model.mixtures, sums.stats, target, options.tau, options.damping)
        work = work.with_model(replace(model, mixtures=mixtures))
        history.append({"iteration": number, "objective": sums.objective.mean})
        work.checkpoint(history)
    save_model(context.out, work.model)
    write_json(context.out / "history.json", history)
