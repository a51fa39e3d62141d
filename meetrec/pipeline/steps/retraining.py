"""Shared by the trainers that keep their parent's HMMs: MAP, MMI, MPE and fMPE."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.adapt.speaker import AdaptedModel
from meetrec.errors import MeetrecError
from meetrec.features.transforms import apply_transforms
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.statistics import GaussianStats, accumulate
from meetrec.pipeline.data import Shard
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.pipeline.steps.denominators import load_denominators
from meetrec.pipeline.steps.training_tasks import occupancy_of
from meetrec.pipeline.steps.working_set import WorkingSet

PRIOR = "prior"  # in the folder of a MAP model: the model that was its prior


def load_parent(folder: Path) -> AcousticModel:
    model = load_model(folder)
    if model.scorer is not None:
        raise MeetrecError("only a model that decodes with its own Gaussians can be retrained")
    if model.genders:
        logging.getLogger(__name__).warning("the parent's mixtures for each gender are dropped")
    return replace(model, genders=())


def write_adapted_frames(shard: Shard, work: WorkingSet, speakers: Path) -> None:
    """What the model scores, with each speaker's stored CMLLR."""
    model, adaptations = work.model, load_adaptations(shard, speakers)
    frames = np.empty((shard.offsets[-1], model.mixtures.dimension), np.float32)
    for cluster, members in shard.clusters():
        adapted = AdaptedModel(model, adaptations[cluster])
        for rows in map(shard.rows, members):
            frames[rows] = adapted.frames(shard.frames[rows])
    work.write_frames(shard, frames)


def write_references(shard: Shard, work: WorkingSet, denominators: Path) -> None:
    alignment = np.zeros(shard.offsets[-1], np.int32)
    for rows, denominator in load_denominators(denominators, shard):
        alignment[rows] = denominator.reference
    work.write_alignment(shard, alignment)


def gather_unadapted(
    shard: Shard, work: WorkingSet, frames: np.ndarray | None = None
) -> GaussianStats:
    """Statistics of features before CMLLR with posteriors from `frames`, as for final.alimdl."""
    model, occupancy = work.model, occupancy_of(work, work.alignment(shard), silence_weight=1)
    chain = (*model.transforms, *model.late_transforms)
    summed = apply_transforms(chain, shard.frames, shard.offsets)
    adapted = work.frames(shard) if frames is None else frames
    return accumulate(model.mixtures, adapted, occupancy, summed)
