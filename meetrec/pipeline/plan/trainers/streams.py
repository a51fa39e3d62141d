"""Articulatory detectors beside the parent's mixtures, with weights trained by MMI."""

from dataclasses import replace

from meetrec.pipeline.plan.denominators import plan_on_lattices
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.articulatory_training import StreamOptions, train_streams


def plan(training: Training, options: StreamOptions) -> PlannedModel:
    model = plan_on_lattices(train_streams, training, training.kept_parent, options)
    return replace(model, has_streams=True)
