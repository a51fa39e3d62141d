"""The jobs of a whole experiment."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import as_list, choose
from meetrec.pipeline.plan.checking import check_config
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.plan.language import LanguagePlan
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.passes import PassPlan
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.step import Job

_SETS = ("dev", "eval")
_SEGMENTATIONS = ("ref", "auto")


@dataclass(frozen=True)
class Plan:
    passes: list[PlannedPass]
    models: dict[str, Job]
    notes: list[str]

    @property
    def targets(self) -> list[Job]:
        ends = [job for p in self.passes for job in (p.score or p.words, p.weights, p.change)]
        return [*filter(None, ends), *self.models.values()]


def _choices(config: dict[str, Any], key: str, known: tuple[str, ...]) -> list[str]:
    if not (given := as_list(config[key])):
        raise MeetrecError(f"{key} must name at least one of {', '.join(known)}")
    return list(dict.fromkeys(choose(key, name, {k: k for k in known}) for name in given))


def plan_experiment(config: dict[str, Any]) -> Plan:
    """Every mistake in the configuration shows here, before any work."""
    check_config(config)
    data = DataPlan(config)
    models = ModelPlan(config, data, LanguagePlan(config, data))
    passes = []
    segmentations = _choices(config, "segmentation", _SEGMENTATIONS)
    for condition, segmentation in product(data.conditions, segmentations):
        plan = PassPlan(config, models, condition, segmentation)
        names = product(_choices(config, "sets", _SETS), filter(plan.runs, config["passes"]))
        passes += [plan.compared(name, subset) for subset, name in names]
    return Plan(passes, models.packages, data.simulated)
