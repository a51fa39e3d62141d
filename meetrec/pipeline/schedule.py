"""Which jobs have to run, and after which. The search stops at every result that can be used."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from meetrec.errors import MeetrecError
from meetrec.pipeline.catalog import Catalog
from meetrec.pipeline.integrity import results_named_in
from meetrec.pipeline.step import Job, ancestry


@dataclass
class Schedule:
    jobs: list[Job] = field(default_factory=list)  # each after those that it waits for
    after: dict[str, set[str]] = field(default_factory=dict)  # by a job's name: what it waits for
    faults: dict[str, str] = field(default_factory=dict)  # as Catalog.fault gives them

    def without(self, names: Collection[str]) -> "Schedule":
        """The schedule without those jobs and their dependants."""
        gone, kept = set(names), []
        for job in self.jobs:
            if job.name in gone or not gone.isdisjoint(self.after[job.name]):
                gone.add(job.name)
            else:
                kept.append(job)
        return Schedule(kept, self.after, self.faults)

    def next_wave(
        self, catalog: Catalog, jobs: list[Job], failed: Collection[str], finished: Collection[str]
    ) -> "Schedule":
        """What can run now: first the steps that are `by_content`, which may leave others cached.

        `jobs` is the whole plan. `failed` and `finished` are the jobs that this run has tried.
        """
        missing = {job.name for job in self.jobs}
        deciding = [
            job
            for job in jobs
            if job.step.by_content
            and catalog.name(job)
            and (job.name in missing or not catalog.reference(job))
        ]
        unnamed = [job.name for job in self.jobs if not catalog.name(job)]
        first = work_for(catalog, deciding).without(failed)
        wave = first if first.jobs else self.without([*failed, *unnamed])
        for job in wave.jobs:
            if job.name in finished and (fault := wave.faults[job.name]):
                raise MeetrecError(f"{job.label}: {fault} while the run went on; rerun it")
        return wave


def work_for(catalog: Catalog, targets: Iterable[Job]) -> Schedule:
    """A job that has no name yet is taken to be missing."""
    targets, schedule = list(targets), Schedule()
    holders: dict[str, list[Job]] = {}
    by_folder = {
        path.name: job
        for job in ancestry(targets)
        for path in (catalog.path(job), catalog.input_path(job))
    }
    usable = set[str]()

    def with_holders(job: Job) -> list[Job]:
        """The job, and the earlier jobs whose folders hold its audio."""
        if job.name not in holders:
            holders[job.name] = [job]
            names = set(results_named_in(catalog.path(job))) if job.name in usable else ()
            for holder in (by_folder[name] for name in names if name in by_folder):
                visit(holder)
                holders[job.name] += with_holders(holder) if holder is not job else []
        return holders[job.name]

    def visit(job: Job) -> None:
        if job.name in usable or job.name in schedule.faults:
            return
        if (fault := catalog.fault(job)) is None:
            usable.add(job.name)
            return
        schedule.faults[job.name] = fault
        for each in job.inputs:
            visit(each)
        schedule.after[job.name] = {h.name for each in job.inputs for h in with_holders(each)}
        schedule.jobs.append(job)

    for target in targets:
        visit(target)
    return schedule
