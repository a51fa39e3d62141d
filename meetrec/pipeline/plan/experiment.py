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
    trained: list[tuple[str, str, Job]]  # each model's key, its name for its training set, its job

    @property
    def targets(self) -> list[Job]:
        """All that an experiment's folder and report show."""
        ends: list[Job | None] = []
        for each in self.passes:
            ends += [each.score, each.words, each.lattices.job, each.weights, each.change]
            ends += [each.test.segments, (each.test.reference or {}).get("corpus")]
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
    trained = [(key, model.name, model.job) for (key, _), model in models.planned.items()]
    return Plan(passes, models.packages, data.simulated, trained)
