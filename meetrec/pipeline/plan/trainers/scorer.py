"""No training: the parent, decoding with another acoustic scorer."""

from dataclasses import dataclass

from meetrec.hmm.scorers import ScorerOptions
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.models import set_scorer


@dataclass(frozen=True)
class Options:
    scorer: ScorerOptions


def plan(training: Training, options: Options) -> PlannedModel:
    parent = training.kept_parent
    job = set_scorer(f"model {training.name}", parent=parent.job, options=options.scorer)
    return parent.with_job(job)
