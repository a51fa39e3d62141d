"""ML-MAP adaptation of a GMM to a new domain."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.adapt.mllr import estimate_mllr
from meetrec.adapt.options import AdaptOptions
from meetrec.adapt.regression import regression_tree
from meetrec.errors import MeetrecError
from meetrec.features.transforms import apply_transforms
from meetrec.formats.files import write_json
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, accumulate
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps import training_tasks as tasks
from meetrec.pipeline.steps.alignment import NOT_ALIGNED, report_failures
from meetrec.pipeline.steps.retraining import PRIOR, gather_unadapted, load_parent
from meetrec.pipeline.steps.working_set import WorkingSet
from meetrec.progress import progress
from meetrec.train.priors import update_map


@dataclass(frozen=True)
class MapOptions:
    tau: float = 10.0  # the weight of the prior, in frames for each Gaussian
    iterations: int = 4
    realign: tuple[int, ...] = ()  # the iterations, from 1, that begin with an alignment
    mllr_depth: int | None = None  # if given, MLLR with 2 ** depth classes adapts the prior

    def __post_init__(self) -> None:
        if not self.tau > 0 or self.iterations < 1:
            raise MeetrecError("tau and iterations must be positive")
        AdaptOptions(mllr_depth=self.mllr_depth or 0)  # checks its range


def _prior(parent: Mixtures, hmm: Hmm, stats: GaussianStats, depth: int | None) -> Mixtures:
    """MAP hardly updates a Gaussian with few frames, but MLLR moves it with its class."""
    if depth is None:
        return parent
    usual, classes = AdaptOptions(), regression_tree(hmm, parent, depth)
    mllr = estimate_mllr(parent, stats, classes, usual.mllr_min_frames, usual.mllr_prior_frames)
    return mllr(parent) if mllr else parent


def _gather(shard: Shard, work: WorkingSet, unadapted: bool = False) -> GaussianStats:
    """The working frames end at CMLLR, so the late transforms, such as fMPE, are applied here."""
    model = work.model
    frames = apply_transforms(model.late_transforms, work.frames(shard), shard.offsets)
    if unadapted:
        return gather_unadapted(shard, work, frames)
    occupancy = tasks.occupancy_of(work, work.alignment(shard), silence_weight=1)
    return accumulate(model.mixtures, frames, occupancy)


@step(version=1, parallel=True)
def train_map(
    context: Context,
    features: Path,
    lexicon: Path,
    parent: Path,
    alignments: Path,
    options: MapOptions,
) -> None:
    """The prior always comes from the parent. After SAT, each iteration also refines CMLLR."""
    shards, old = shards_of(features), load_parent(parent)
    history: list[dict[str, Any]] = []
    if resumed := WorkingSet.resume(context):
        work, history = resumed
    else:
        work = WorkingSet(context.scratch).with_model(old)
        context.map(tasks.fetch_alignment, shards, work, alignments)
        context.map(tasks.transform_frames, shards, work, old.transforms)
        work = work.next_alignment().next_frames()
    for number in progress(range(len(history) + 1, options.iterations + 1), context.label):
        if number in options.realign:
            context.map(tasks.realign, shards, work, lexicon, np.inf)
            work = work.next_alignment()
        if old.is_speaker_adaptive:
            context.map(tasks.adapt_frames, shards, work)
            work = work.next_frames()
        stats = context.sum(_gather, shards, work)
        if not (frames := stats.counts.sum()):
            raise MeetrecError(NOT_ALIGNED)
        prior = _prior(old.mixtures, old.hmm, stats, options.mllr_depth)
        save_model(context.scratch / PRIOR, replace(old, mixtures=prior))
        work = work.with_model(replace(old, mixtures=update_map(prior, stats, options.tau)))
        history.append({"iteration": number, "objective": stats.log_likelihood / frames})
        work.checkpoint(history)
    failed = context.sum(tasks.list_unaligned, shards, work, np.inf)
    report_failures(context, failed, sum(len(shard.utterances) for shard in shards))
    model = work.model
    if old.unadapted:
        stats = context.sum(_gather, shards, work, True)
        prior = _prior(old.unadapted, old.hmm, stats, options.mllr_depth)
        model = replace(model, unadapted=update_map(prior, stats, options.tau))
    save_model(context.out, model)
    save_model(context.out / PRIOR, load_model(context.scratch / PRIOR))
    write_json(context.out / "history.json", history)
