"""Articulatory detectors beside the parent's mixtures, with weights trained by MMI."""

from meetrec.pipeline.plan.denominators import parent_of, plan_on_lattices
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.streams import StreamOptions, train_streams

Options = StreamOptions


def plan(training: Training) -> PlannedModel:
    return plan_on_lattices(train_streams, training, parent_of(training), training.options)
