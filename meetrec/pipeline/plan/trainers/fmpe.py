"""A discriminative region-dependent transform on top of the parent's features."""

from meetrec.pipeline.plan.denominators import parent_of, plan_on_lattices
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.fmpe import FmpeOptions, train_fmpe

Options = FmpeOptions


def plan(training: Training) -> PlannedModel:
    return plan_on_lattices(train_fmpe, training, parent_of(training), training.options)
