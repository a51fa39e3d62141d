"""`dry_run=true`: an experiment's steps, why each would run, and what they will cost."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.catalog import FORCED, INVENTORIES, RECORDS
from meetrec.pipeline.estimates.corpus_sizes import annotated_size
from meetrec.pipeline.estimates.costs import Estimate, cores_of, estimate, wall_seconds
from meetrec.pipeline.estimates.sizes import Size, Sizes
from meetrec.pipeline.executor import InlineExecutor
from meetrec.pipeline.experiment import executor_options, folder_and_store
from meetrec.pipeline.identity.contents import DIGESTS
from meetrec.pipeline.lab.extent import plan_extent
from meetrec.pipeline.lab.reasons import why
from meetrec.pipeline.schedule import work_for
from meetrec.pipeline.step import Job, ancestry
from meetrec.pipeline.steps.corpus import prepare_corpus
from meetrec.pipeline.store import Store
from meetrec.progress import duration
from meetrec.report.tables import markdown_table

_HEADER = ["Step", "Kind", "State", "Speech h", "CPU h", "Memory GB", "Disk GB", "Why"]


@contextmanager
def _linked_store(real: Path) -> Iterator[Store]:
    """A temporary store of links to all that `real` holds. Only checksums are written through."""
    with tempfile.TemporaryDirectory() as temporary:
        for pattern in (
            "[!.]*",
            DIGESTS,
            *(f"{each}/*" for each in (RECORDS, INVENTORIES, FORCED)),
        ):
            for entry in real.glob(pattern):
                (link := temporary / entry.relative_to(real)).parent.mkdir(exist_ok=True)
                link.symlink_to(entry)
        steps_log = logging.getLogger(Store.__module__)  # would say that steps have run
        steps_log.disabled = True
        try:
            yield Store(Path(temporary))
        finally:
            steps_log.disabled = False


def _read_corpora(store: Store, jobs: list[Job], to_force: set[str]) -> Iterator[str]:
    """Run the quick steps that decide what is cached and how large the rest is. Gives notes."""
    is_empty = not any(store.root.glob("*/step.json"))  # then no audio need be checked
    for job in jobs:
        store.force_named(jobs, to_force)
        is_wanted = job.step is prepare_corpus or (job.step.by_content and not is_empty)
        if is_wanted and not store.reference(job) and store.missing([job]) == [job]:
            try:
                store.run([job], InlineExecutor())
            except MeetrecError as error:
                if job.step is not prepare_corpus:
                    yield f"A run would fail as things are: {error}"
                elif _has_annotations(job):
                    yield f"{job.label} has no usable audio, so all its annotations are counted."
                else:
                    raise
    store.force_named(jobs, to_force)


def _has_annotations(corpus: Job) -> bool:
    try:
        given = corpus.arguments
        return annotated_size(given["name"], given["root"].path, "train").speech_hours > 0
    except (MeetrecError, AttributeError):
        return False


def _totals(costs: dict[str, Estimate], unknown: list[Size], wall: str) -> Iterator[str]:
    if known := costs.values():
        yield (
            f"Estimates: {sum(each.cpu_seconds for each in known) / 3600:,.2f} CPU hours, "
            f"{max(each.memory_mb for each in known) / 1000:.1f} GB of memory for each worker, "
            f"{sum(each.disk_mb for each in known) / 1000:,.2f} GB more of disk."
        )
        yield wall
        yield "They scale rates that were measured on a CPU: noisy speech and wide beams cost more."
    if unknown:
        kinds = ", ".join(sorted({size.kind for size in unknown}))
        yield f"Not counted, as no rate was measured for them: {len(unknown)} steps ({kinds})."


def _figures(size: Size, cost: Estimate | None, runs: bool) -> list[str]:
    hours = "" if size.hours is None else f"{size.hours:,.2f}"
    if not runs or not cost:
        return [hours, *["?" * runs] * 3]
    cpu, memory, disk = cost.cpu_seconds / 3600, cost.memory_mb / 1000, cost.disk_mb / 1000
    return [hours, f"{cpu:,.3f}", f"{memory:.1f}", f"{disk:,.3f}"]


def dry_run(config: dict[str, Any]) -> list[str]:
    """The lines to show. No result is written to the experiment's folder or the store."""
    extent, (_, real) = plan_extent(config), folder_and_store(config)
    executor, jobs = executor_options(config["executor"]), ancestry(extent.targets)
    rows, costs, unknown, missing = [], dict[str, Estimate](), [], []
    with _linked_store(real.root) as store:
        before = {
            job.name: why(store, job, store.fault(job) or "") for job in jobs if job.step.by_content
        }
        notes = list(_read_corpora(store, jobs, {job.name for job in extent.forced}))
        faults, sizes = work_for(store, extent.targets).faults, Sizes(store, from_annotations=True)
        for job in jobs:
            folder, size = store.path(job), sizes.of(job)
            was_read = folder.is_dir() and not folder.is_symlink()
            state, reason, cost = "cached" if folder.is_dir() else "not needed", "", estimate(size)
            if runs := was_read or job.name in faults:
                state = "to run"
                reason = before[job.name] if was_read else why(store, job, faults[job.name])
                missing.append(job)
                costs |= {job.name: cost} if cost else {}
                unknown += [] if cost else [size]
            reason = reason.replace(str(store.root), str(real.root))
            rows.append([job.label, job.step.name, state, *_figures(size, cost, runs), reason])
    cores = cores_of(executor)
    wall = f"Wall time: about {duration(wall_seconds(missing, costs, cores))} on {cores} core"
    wall += "s" * (cores > 1)
    wall += " of this machine." if executor.kind == "local" else ", once the cluster gives them."
    count = f"{len(missing)} steps would run, and {len(jobs) - len(missing)} are cached."
    return [
        *markdown_table(_HEADER, rows, labels=3, remarks=1),
        "",
        count,
        *_totals(costs, unknown, wall),
        *notes,
    ]
