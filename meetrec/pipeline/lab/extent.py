"""`force=` and `until=`: which part of a plan runs, and which part runs again."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import as_list, choose
from meetrec.pipeline.plan.experiment import Plan, plan_experiment
from meetrec.pipeline.plan.folders import model_folders
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.step import Job, ancestry


@dataclass(frozen=True)
class Extent:
    plan: Plan  # with only the passes that run
    forced: list[Job]
    last_models: dict[str, Job]  # those that `until` names

    @property
    def targets(self) -> list[Job]:
        return [*self.plan.targets, *self.last_models.values()]


def _named(plan: Plan, key: str, name: Any) -> tuple[dict[str, Job], list[PlannedPass]]:
    """A bare name stands for the model and the pass that have it, on every set and condition."""
    models = {label: job for own, label, job in plan.trained}
    names = {each: each for own, label, _ in plan.trained for each in (own, label)}
    passes = {each.name: each.name for each in plan.passes}
    known = {f"models.{n}": n for n in names} | {f"passes.{n}": n for n in passes}
    bare = choose(key, name, known if "." in str(name) else names | passes)
    labels = [label for own, label, _ in plan.trained if bare in (own, label)]
    return (
        {} if name.startswith("passes.") else {label: models[label] for label in labels},
        [] if name.startswith("models.") else [p for p in plan.passes if p.name == bare],
    )


def _own_jobs(models: dict[str, Job], passes: list[PlannedPass]) -> Iterator[Job]:
    """The steps of a model or pass, such as its network or adaptation, found by their labels."""
    for label, last in models.items():
        yield last
        yield from (job for job in ancestry([last]) if job.label.endswith(f" of {label}"))
    for each in passes:
        own = re.compile(rf"(^| ){re.escape(each.name)} on {re.escape(each.test.label)}\b")
        yield from (job for job in ancestry([each.words]) if own.search(job.label))


def plan_extent(config: dict[str, Any]) -> Extent:
    plan, last_models, ends = plan_experiment(config), dict[str, Job](), list[Job]()
    named = {n: list(_own_jobs(*_named(plan, "force", n))) for n in as_list(config.get("force"))}
    forced = [job for own in named.values() for job in own]
    if not (until := as_list(config.get("until"))):
        return Extent(plan, forced, {})
    for name in until:
        models, passes = _named(plan, "until", name)
        last_models |= {} if passes else models
        ends += [each.words for each in passes]
    jobs = {job.name for job in ancestry(ends)}
    passes = [each for each in plan.passes if each.lattices.job.name in jobs]
    # A comparison may need a pass that does not run.
    passes = [replace(each, comparison=None, change=None) for each in passes]
    folders = {name: job for name, job in plan.models.items() if job.name in jobs}
    folders |= model_folders(passes)  # the plan's own would repeat later passes, and so need them
    plan = replace(plan, passes=passes, models=folders, unlabelled=[])
    extent = Extent(plan, forced, last_models)
    reached = {job.name for job in ancestry(extent.targets)}
    for name, own in named.items():
        if reached.isdisjoint(job.name for job in own):
            raise MeetrecError(f"force: the run does not reach {name}, since `until` stops it")
    return extent
