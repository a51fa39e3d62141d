"""The jobs of a whole experiment."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import as_list, choose
from meetrec.pipeline.plan.checking import check_config
from meetrec.pipeline.plan.data import UNLABELLED, DataPlan
from meetrec.pipeline.plan.folders import model_folders
from meetrec.pipeline.plan.language import LanguagePlan
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.passes import PassPlan
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.plan.selection import plan_by_model
from meetrec.pipeline.step import Job

_SETS = ("dev", "eval")
_UNTUNED = "No weights were tuned: each pass has its own, its model folder's, or the defaults."


@dataclass(frozen=True)
class Plan:
    passes: list[PlannedPass]
    models: dict[str, Job]
    notes: list[str]
    trained: list[tuple[str, str, Job]]  # each model's key, its name for its training set, its job
    unlabelled: list[PlannedPass]  # which have words, but no score
    own_corpus: Job | None

    @property
    def targets(self) -> list[Job]:
        """All that an experiment's folder and report show."""
        ends: list[Job | None] = []
        for each in (*self.passes, *self.unlabelled):
            ends += [each.score, each.words, each.lattices.job, each.weights, each.change]
            ends.append((each.test.reference or {}).get("corpus"))
        return [*filter(None, ends), *self.models.values()]


def plan_models(config: dict[str, Any]) -> ModelPlan:
    """Training sets and models need each other: a model may repair a set, or choose from it."""
    data = DataPlan(config, lambda name, section: plan_by_model(models, name, section))
    models: ModelPlan = ModelPlan(config, data, LanguagePlan(config, data))
    return models


def plan_experiment(config: dict[str, Any]) -> Plan:
    """Every mistake in the configuration shows here, before any work."""
    check_config(config)
    models = plan_models(config)
    data, passes, unlabelled = models.data, [], []
    sets = {choose("sets", name, {k: k for k in _SETS}): None for name in as_list(config["sets"])}
    if not (sets or config["unlabelled"]):
        raise MeetrecError(f"sets must name at least one of {', '.join(_SETS)}")
    for condition, segmentation in product(data.conditions, data.segmentations):
        plan = PassPlan(config, models, condition, segmentation)
        names = list(filter(plan.runs, config["passes"]))
        passes += [plan.compared(name, subset) for subset, name in product(sets, names)]
        if config["unlabelled"] and segmentation == next(iter(data.segmentations)):
            unlabelled += [plan.planned(name, UNLABELLED) for name in names]
    trained = [(key, model.name, model.job) for (key, _), model in models.planned.items()]
    notes = [*data.simulated, *[_UNTUNED] * (not data.is_tuned)]
    folders = models.finetuned_folders | model_folders(passes or unlabelled)
    for each in (*passes, *unlabelled):
        if adapted := each.lattices.adapted_model:
            place = UNLABELLED if each.test.subset == UNLABELLED else each.test.label
            folders[f"{each.name}_{place.replace(' ', '_')}"] = adapted
    return Plan(passes, folders, notes, trained, unlabelled, data.own_corpus)
