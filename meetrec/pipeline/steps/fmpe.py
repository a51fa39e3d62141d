"""fMPE: a region-dependent transform trained on lattices, with ML updates of the Gaussians."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json
from meetrec.hmm.statistics import GaussianStats
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.model_folder import save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps import retraining
from meetrec.pipeline.steps.denominators import signed_occupancy
from meetrec.pipeline.steps.discriminative import LatticeSums, LatticeTraining
from meetrec.pipeline.steps.training_tasks import gather_gaussians, occupancy_of
from meetrec.pipeline.steps.working_set import WorkingSet
from meetrec.progress import progress
from meetrec.train import fmpe
from meetrec.train import maximum_likelihood as ml
from meetrec.train.criteria import Criterion
from meetrec.train.regions import RegionGradient, RegionTransform, cluster_regions

_FRAMES_PER_REGION = 30_000
_MOST_REGIONS = 1000


@dataclass(frozen=True)
class FmpeOptions(LatticeTraining):
    regions: int | None = None  # by default it follows the amount of data
    first_gain: float = 0.2  # the share of the gap to a perfect objective to gain in update 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.first_gain > 0 or (self.regions is not None and self.regions < 1):
            raise MeetrecError("regions and first_gain must be positive")


def _beside(work: WorkingSet, name: str) -> WorkingSet:
    """Another array for each shard: the transform's "inputs", or the "direct" gradient."""
    return WorkingSet(work.scratch / name)


def _transform(work: WorkingSet) -> RegionTransform:
    transform = work.model.late_transforms[-1]
    assert isinstance(transform, RegionTransform)
    return transform


def _keep_inputs(shard: Shard, work: WorkingSet) -> None:
    _beside(work, "inputs").write_frames(shard, work.frames(shard))


def _move_frames(shard: Shard, work: WorkingSet) -> None:
    inputs = _beside(work, "inputs").next_frames().frames(shard)
    work.write_frames(shard, _transform(work)(inputs, shard.offsets))


def _differentiate(
    shard: Shard, work: WorkingSet, denominators: Path, how: Criterion
) -> LatticeSums[GaussianStats]:
    model, frames = work.model, work.frames(shard)
    objective, signed = signed_occupancy(denominators, shard, model, frames, how)
    gradient, stats = fmpe.direct_gradient(model.mixtures, frames, signed)
    _beside(work, "direct").write_frames(shard, gradient)
    return LatticeSums(objective, stats)


def _gather_gradient(shard: Shard, work: WorkingSet, slopes: np.ndarray) -> RegionGradient:
    reference = occupancy_of(work, work.alignment(shard), silence_weight=1)
    by_frame = fmpe.indirect_gradient(work.model.mixtures, work.frames(shard), reference, slopes)
    by_frame += _beside(work, "direct").next_frames().frames(shard)
    inputs = _beside(work, "inputs").next_frames().frames(shard)
    return _transform(work).gradient(inputs, by_frame, shard.offsets)


class _Trainer:
    def __init__(self, context: Context, features: Path, denominators: Path, options: FmpeOptions):
        self.context, self.denominators, self.options = context, denominators, options
        self.shards, self.work = shards_of(features), WorkingSet(context.scratch)

    def set_model(self, **changes: Any) -> None:
        self.work = self.work.with_model(replace(self.work.model, **changes))

    def retrain(self) -> GaussianStats:
        stats = self.context.sum(gather_gaussians, self.shards, self.work)
        self.set_model(mixtures=ml.update(self.work.model.mixtures, stats, fmpe.MIN_COUNT, False))
        return stats

    def start(self, parent: Path, speakers: Path) -> None:
        context, model = self.context, retraining.load_parent(parent)
        work = self.work.with_model(model)
        context.map(retraining.write_adapted_frames, self.shards, work, speakers)
        context.map(retraining.write_references, self.shards, work, self.denominators)
        self.work = work.next_frames().next_alignment()
        context.map(_keep_inputs, self.shards, self.work)
        stats = self.retrain()  # the indirect differential assumes ML Gaussians
        by_data = min(_MOST_REGIONS, 1 + int(stats.counts.sum()) // _FRAMES_PER_REGION)
        regions = cluster_regions(stats, self.options.regions or by_data)
        self.set_model(late_transforms=(*model.late_transforms, RegionTransform.identity(regions)))

    def iterate(self, last: dict[str, Any] | None) -> dict[str, Any]:
        context, shards, options, model = self.context, self.shards, self.options, self.work.model
        sums = context.sum(_differentiate, shards, self.work, self.denominators, options)
        objective, stats = sums.objective, context.sum(gather_gaussians, shards, self.work)
        slopes = fmpe.retraining_slopes(model.mixtures, sums.stats, stats)
        gradient = context.sum(_gather_gradient, shards, self.work, slopes)
        direction = fmpe.step_direction(gradient, model.mixtures)
        if last is None:
            scale = options.acoustic_scale * model.score_scale
            slope = scale * float((gradient.total * direction).sum(dtype=float))
            rate = options.first_gain * (objective.ideal - objective.total) / max(slope, 1e-10)
        else:
            rate = last["rate"] / (2 if objective.mean < last["objective"] else 1)
        transform = _transform(self.work)
        transform = replace(transform, matrix=transform.matrix + np.float32(rate) * direction)
        self.set_model(late_transforms=(*model.late_transforms[:-1], transform))
        context.map(_move_frames, shards, self.work)
        self.work = self.work.next_frames()
        self.retrain()
        return {"objective": objective.mean, "rate": rate}


@step(version=1, parallel=True)
def train_fmpe(
    context: Context,
    features: Path,
    parent: Path,
    speakers: Path,
    denominators: Path,
    options: FmpeOptions,
) -> None:
    trainer = _Trainer(context, features, denominators, options)
    history: list[dict[str, Any]] = []
    if resumed := WorkingSet.resume(context):
        trainer.work, history = resumed
    else:
        trainer.start(parent, speakers)
    for number in progress(range(len(history) + 1, options.iterations + 1), context.label):
        history.append({"iteration": number} | trainer.iterate(history[-1] if history else None))
        trainer.work.checkpoint(history)
    model = trainer.work.model
    if model.unadapted:
        stats = context.sum(retraining.gather_unadapted, trainer.shards, trainer.work)
        model = replace(model, unadapted=ml.update(model.unadapted, stats, remove=False))
    save_model(context.out, model)
    write_json(context.out / "history.json", history)
