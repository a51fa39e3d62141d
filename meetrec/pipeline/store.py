"""The folder of finished steps. A result appears whole or not at all, and runs may share it."""

import logging
import shutil
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, write_json
from meetrec.neural.options import Hardware
from meetrec.pipeline.catalog import Catalog
from meetrec.pipeline.executor import Executor
from meetrec.pipeline.lab.journal import Journal, cleaning_lock
from meetrec.pipeline.lab.reasons import why
from meetrec.pipeline.schedule import Schedule, work_for
from meetrec.pipeline.step import OWN_FOLDER_MARK, Context, Job, Source, ancestry, substitute
from meetrec.progress import reporting_to

FORMAT = 1
_LOW_DISK_MB = 50
_TEMPORARY = "." + "[0-9a-f]" * 32 + "*"  # as formats.files names them
_log = logging.getLogger(__name__)

Failures = dict[str, tuple[Job, Exception]]


def claim_folder(folder: Path, kind: str) -> None:
    """Mark a folder as meetrec's, unless a newer release has."""
    mark = folder / OWN_FOLDER_MARK
    if not mark.exists():
        write_json(mark, {"kind": kind, "format": FORMAT})
    elif read_json(mark).get("format", 0) > FORMAT:
        raise MeetrecError(f"{folder}: this {kind} was written by a newer meetrec")


def _call_step(module: str, name: str, context: Context, arguments: dict[str, Any]) -> Path:
    """Each attempt has a new folder: a worker that is presumed dead may still be writing."""
    out = context.out.with_suffix(f".{uuid.uuid4().hex[:8]}.partial")
    out.mkdir()
    getattr(import_module(module), name).function(replace(context, out=out), **arguments)
    return out


def _remove(folders: Iterable[Path]) -> None:
    for folder in list(folders):
        shutil.rmtree(folder, ignore_errors=True)


class Store(Catalog):
    def __init__(self, root: Path) -> None:
        super().__init__(root)
        self.journal = Journal()
        self.explains = True  # say how each step differs from the last one with its label
        self._unreported_failures: list[str] = []  # logged at once, unless they end the run
        self._attempts = set[str]()  # glob patterns of the folders of unfinished steps

    def missing(self, targets: Iterable[Job]) -> list[Job]:
        """The jobs that must run to give `targets`, each after its inputs."""
        return work_for(self, targets).jobs

    def run(
        self, targets: Iterable[Job], executor: Executor, force: Iterable[Job] = ()
    ) -> list[Job]:
        """Run what is missing, independent jobs side by side. Returns the jobs that ran here.

        When one fails, those that do not need it still run. The jobs in `force` run again, and so
        does all that follows them.
        """
        self.forget_names()
        self._unreported_failures.clear()
        targets, failures, ran = list(targets), Failures(), list[Job]()
        jobs, to_force = ancestry(targets), {job.name for job in force}
        for job in self.missing(targets):
            for hardware in (v for v in job.arguments.values() if isinstance(v, Hardware)):
                try:
                    executor.check(hardware)
                except MeetrecError as error:
                    raise MeetrecError(f"{job.label}: {error}") from None
        claim_folder(self.root, "store")
        finished = set[str]()
        while True:  # a step that is `by_content` decides what runs after it
            self.force_named(jobs, to_force)
            with cleaning_lock(self.root):
                self.journal.needs(self, jobs, targets)
            for job in jobs:
                self.sync_records(job)
            whole = work_for(self, targets)
            self.journal.plans(whole.jobs)
            if not (wave := whole.next_wave(self, jobs, failures.keys(), finished)).jobs:
                break
            ran += self._run_wave(wave, executor, failures, len(ran), len(whole.jobs))
            finished |= {job.name for job in wave.jobs if job.name not in failures}
            self.forget_names()
        _raise(failures, left_undone=len(whole.jobs) - len(failures))
        return ran

    def force_named(self, jobs: list[Job], names: set[str]) -> None:
        """Force those of `names` that can be named by now, and take them out of the set."""
        for job in jobs:
            if job.name in names and self.name(job):
                names.remove(job.name)
                if self.fault(job) != "":  # or else it is new, and so is all that follows it
                    self.force(job)

    def _run_wave(
        self, wave: Schedule, executor: Executor, failures: Failures, before: int, left: int
    ) -> list[Job]:
        waiting, unfinished = list(wave.jobs), {job.name for job in wave.jobs}
        reasons = {job.name: why(self, job, wave.faults[job.name]) for job in waiting}
        running: dict[Future[bool], Job] = {}
        ran: list[Job] = []
        while True:
            ready = [job for job in waiting if unfinished.isdisjoint(wave.after[job.name])]
            for job in ready[: executor.steps_at_once - len(running)]:
                waiting.remove(job)
                self.journal.update(job, state="running", since=time.time())
                running[self._start(job, executor)] = job
            if not running:
                return ran
            while self._unreported_failures:
                _log.warning(
                    "%s\nThat step failed; those that do not need it go on.",
                    self._unreported_failures.pop(0),
                )
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                try:
                    ran += [job] * future.result()
                except Exception as error:
                    failures[job.name] = job, error
                    self.journal.update(job, state="failed", error=_one_line(error))
                    self._unreported_failures.append(f"{job.label}: {_one_line(error)}")
                    continue
                unfinished.remove(job.name)
                cpu = self.record(job)["cpu_seconds"]
                self.journal.update(job, state="done", cpu=cpu)
                counts = before + len(wave.jobs) - len(unfinished), before + left
                reason = f": {reasons[job.name]}" if self.explains else ""
                _log.info("[%d/%d] %s (%.1f CPU s)%s", *counts, job.label, cpu, reason)

    def remove_partial_results(self) -> None:
        """Once the executor has closed, remove what its unfinished steps wrote."""
        for pattern in list(self._attempts):
            _remove(self.root.glob(pattern))

    def _start(self, job: Job, executor: Executor) -> Future[bool]:
        """Its result is False if another run did the job meanwhile."""
        future: Future[bool] = Future()

        def work() -> None:
            try:
                with self._locked(job):
                    if (fault := self.fault(job)) is not None:
                        if self.path(job).is_dir():
                            if fault:
                                _log.warning("%s: %s, so it is done again", job.label, fault)
                            self.set_aside(job)
                        self._compute(job, executor)
                future.set_result(fault is not None)
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()  # a daemon never delays Ctrl-C
        return future

    @contextmanager
    def _locked(self, job: Job) -> Iterator[None]:
        lock = FileLock(self.root / ".locks" / str(self.name(job)))
        try:
            lock.acquire(blocking=False)
        except Timeout:
            _log.info("%s: waiting for another run that is doing this", job.label)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _scratch(self, job: Job) -> Path:
        """The job's checkpoint folder. One left by a stopped run of version 1 is taken over."""
        scratch, old = (
            self.root / f".{n}.scratch" for n in (self.name(job), self.version_1.name(job))
        )
        if old.is_dir() and not scratch.exists():
            old.rename(scratch)
        scratch.mkdir(exist_ok=True)
        return scratch

    def _compute(self, job: Job, executor: Executor) -> None:
        name = str(self.name(job))
        _remove(self.root.glob(f".{name}.*.partial"))
        # Beside the finished folders, so that relative paths to them survive the renaming.
        out = self.root / f".{name}.{uuid.uuid4().hex[:8]}.partial"
        arguments = substitute(job.arguments, self._resolve)
        self._attempts.add(own := f"{out.stem}*.partial")
        started, cpu_before = time.monotonic(), time.thread_time()
        try:
            context = Context(job.label, out, self.root / name, self._scratch(job))
            if job.step.parallel:
                out.mkdir()
                context.executor = executor
                with reporting_to(
                    lambda at: self.journal.update(job, at=at, cpu=context.cpu_seconds)
                ):
                    job.step.function(context, **arguments)
                for leftover in list(out.rglob(_TEMPORARY)):  # of a task that was killed
                    leftover.unlink()
            else:
                call = job.step.function.__module__, job.step.name, context, arguments
                out = context.charge(executor.sum(_call_step, [call]))
            cost = {
                "cpu_seconds": context.cpu_seconds + time.thread_time() - cpu_before,
                "wall_seconds": time.monotonic() - started,
                "peak_mb": context.peak_mb,
            }
            self.enter(job, out, cost)
        except Exception as error:
            # Libraries report a full disk in many ways, and few of them say so.
            if (free := shutil.disk_usage(self.root).free / 1e6) < _LOW_DISK_MB:
                cause = f"the disk of {self.root} is full or nearly so, with {free:.0f} MB free"
                raise MeetrecError(f"{cause} ({_one_line(error)}); rerun to resume") from None
            raise
        finally:
            _remove(self.root.glob(own))
        self._attempts.remove(own)
        _remove([context.scratch])

    def _resolve(self, value: Any) -> Any:
        if isinstance(value, Job):
            return self.input_path(value)
        return value.path if isinstance(value, Source) else value


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename}: " * bool(error.filename) + str(error.strerror or error)
    return str(error) or type(error).__name__


def _raise(failures: Failures, left_undone: int) -> None:
    lines = [f"{job.label}: {_one_line(error)}" for job, error in failures.values()]
    if len(lines) > 1:
        head = f"{len(lines)} steps failed, and {left_undone} that need them did not run:"
        lines = [head, *(f"  {line}" for line in lines)]
    for job, error in failures.values():
        if not isinstance(error, MeetrecError | OSError):  # a bug, whose traceback is wanted
            error.add_note("\n".join([f"in the step: {job.label}", *lines[1:]]))
            raise error
    if lines:
        raise MeetrecError("\n".join(lines))
