"""One experiment: plan it, run what is missing, and lay out the results."""

import logging
import os
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, replacing, write_json, write_lines
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.options import as_list, choose
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.plan.language import LanguagePlan
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.passes import PassPlan
from meetrec.pipeline.plan.request import PlannedPass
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
        return [*(each.score for each in self.passes), *self.models.values()]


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
        passes += [plan.planned(name, subset) for subset, name in names]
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
    rows = [_row(each, plan, store, costs) for each in plan.passes]
    _link_results(folder, plan, store)
    write_json(folder / "config.json", config)
    write_json(folder / "results.json", rows)
    write_lines(folder / "RESULTS.md", results_page(rows, command, plan.notes, sum(costs.values())))
    return rows


def _listening_jobs(planned: PlannedPass) -> set[str]:
    """The jobs that work on this set's audio on the way to this pass, tuning aside."""
    subset, found = planned.test.subset, set()
    for job in ancestry([planned.words]):
        hears = job.arguments.get("subset") == subset or any(i.name in found for i in job.inputs)
        if hears and "reference" not in job.arguments:
            found.add(job.name)
    return found


def _row(planned: PlannedPass, plan: Plan, store: Store, costs: dict[str, float]) -> dict[str, Any]:
    test, score = planned.test, read_json(store.path(planned.score) / "score.json")
    jobs = _listening_jobs(planned)
    own = set(jobs)
    for other in plan.passes:
        if other.words.name in jobs and other.words.name != planned.words.name:
            own -= _listening_jobs(other)
    counts = ("words", "errors", "wer", "substitutions", "deletions", "insertions")
    return {
        "set": test.subset,
        "condition": test.condition,
        "segmentation": test.segmentation,
        "pass": planned.name,
        **{key: score[key] for key in counts},
        "rtf": sum(costs[name] for name in sorted(own)) / score["seconds"],
        "rtf_total": sum(costs[name] for name in sorted(jobs)) / score["seconds"],
        **read_json(store.path(planned.weights) / "weights.json"),
    }


def _link_results(folder: Path, plan: Plan, store: Store) -> None:
    """Readable names for this run's results. Those of earlier runs stay in the store."""
    links = {Path("models", name): store.path(job) for name, job in plan.models.items()}
    for each in plan.passes:
        place = Path(each.test.subset, each.test.condition, each.test.segmentation)
        links["lattices" / place / each.name] = store.path(each.lattices.job)
        for suffix in ("ctm", "stm"):
            links["hyp" / place / f"{each.name}.{suffix}"] = (
                store.path(each.words) / f"hyp.{suffix}"
            )
    for top in ("models", "lattices", "hyp"):
        for old in sorted((folder / top).rglob("*"), reverse=True):
            if old.is_symlink() and old.relative_to(folder) not in links:
                old.unlink()
            elif not old.is_symlink() and old.is_dir() and not any(old.iterdir()):
                old.rmdir()
    for name, target in links.items():
        with replacing(folder / name) as temporary:
            temporary.symlink_to(os.path.relpath(target.resolve(), temporary.parent.resolve()))
