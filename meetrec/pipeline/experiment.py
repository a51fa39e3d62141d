"""One experiment: plan it, run what is missing, and lay out the results."""

import logging
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json, write_lines
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.options import as_list, choose
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.plan.language import LanguagePlan
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.passes import PassPlan
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.results import link_results, result_rows
from meetrec.pipeline.step import Job
from meetrec.pipeline.store import Store, ancestry, claim_folder
from meetrec.report.tables import results_page

_SETS = ("dev", "eval")
_SEGMENTATIONS = ("ref", "auto")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    passes: list[PlannedPass]
    models: dict[str, Job]
    notes: list[str]

    @property
    def targets(self) -> list[Job]:
        scores = [job for each in self.passes for job in (each.score, each.change) if job]
        return [*scores, *self.models.values()]


def _choices(config: dict[str, Any], key: str, known: tuple[str, ...]) -> list[str]:
    if not (given := as_list(config[key])):
        raise MeetrecError(f"{key} must name at least one of {', '.join(known)}")
    return list(dict.fromkeys(choose(key, name, {k: k for k in known}) for name in given))


def plan_experiment(config: dict[str, Any]) -> Plan:
    """Every mistake in the configuration shows here, before any work."""
    data = DataPlan(config)
    models = ModelPlan(config, data, LanguagePlan(config, data))
    passes = []
    segmentations = _choices(config, "segmentation", _SEGMENTATIONS)
    for condition, segmentation in product(data.conditions, segmentations):
        plan = PassPlan(config, models, condition, segmentation)
        names = product(_choices(config, "sets", _SETS), config["passes"])
        passes += [plan.compared(name, subset) for subset, name in names]
    return Plan(passes, models.packages, data.simulated)


def run_experiment(config: dict[str, Any], command: str) -> list[dict[str, Any]]:
    """Return the rows of results.json."""
    plan = plan_experiment(config)
    folder = Path(str(config["exp_dir"])).expanduser()
    store = Store(Path(str(config["store"] or folder / "store")).expanduser())
    store.missing(plan.targets)  # looks at every input file
    executor = LocalExecutor(**config["executor"])
    try:
        claim_folder(folder, "experiment")
        done = store.run(plan.targets, executor)
    finally:
        executor.close()
    jobs = ancestry(plan.targets)
    costs = {job.name: store.record(job)["cpu_seconds"] for job in jobs}
    _log.info("%d steps ran, and %d were cached", len(done), len(jobs) - len(done))
    rows = result_rows(plan.passes, store, costs)
    link_results(folder, plan.passes, plan.models, store)
    write_json(folder / "config.json", config)
    write_json(folder / "results.json", rows)
    write_lines(folder / "RESULTS.md", results_page(rows, command, plan.notes, sum(costs.values())))
    for note in plan.notes:
        _log.info(note)
    return rows
