"""MMI, boosted MMI or MPE of the parent's Gaussians."""

from meetrec.pipeline.plan.denominators import plan_on_lattices
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.discriminative import DiscriminativeOptions, train_discriminative


def plan(training: Training, options: DiscriminativeOptions) -> PlannedModel:
    return plan_on_lattices(train_discriminative, training, training.kept_parent, options)
