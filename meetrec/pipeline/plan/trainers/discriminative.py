"""MMI, boosted MMI or MPE of the parent's Gaussians."""

from meetrec.pipeline.plan.denominators import parent_of, plan_on_lattices
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.discriminative import DiscriminativeOptions, train_discriminative

Options = DiscriminativeOptions


def plan(training: Training) -> PlannedModel:
    return plan_on_lattices(train_discriminative, training, parent_of(training), training.options)
