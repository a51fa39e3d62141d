"""A discriminative region-dependent transform on top of the parent's features."""

from meetrec.pipeline.plan.denominators import plan_on_lattices
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.fmpe import FmpeOptions, train_fmpe


def plan(training: Training, options: FmpeOptions) -> PlannedModel:
    return plan_on_lattices(train_fmpe, training, training.kept_parent, options)
