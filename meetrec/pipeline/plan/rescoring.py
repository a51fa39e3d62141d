"""The jobs that join language to a pass: its lexicon, and the rescoring of its lattices."""

from meetrec.pipeline.options import unknown
from meetrec.pipeline.plan.models import ModelPlan, PlannedModel
from meetrec.pipeline.plan.request import Lattices, PassRequest
from meetrec.pipeline.step import Job


def decoding_lexicon(models: ModelPlan, model: PlannedModel, lm_name: str) -> Job:
    return models.language.base_lexicon(model.phone_set)


def plan_rescoring(request: PassRequest, lattices: Lattices, name: str, weights: Job) -> Lattices:
    """`weights` were tuned for `lattices`."""
    raise unknown(f"passes.{request.name}.rescore", name, ())
