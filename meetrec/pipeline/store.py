"""The folder of finished steps. A result appears whole or not at all, and runs may share it."""

import json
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
from meetrec.pipeline.executor import Executor
from meetrec.pipeline.step import OWN_FOLDER_MARK, Context, Job, Source, substitute

FORMAT = 1
_LOW_DISK_MB = 50
_TEMPORARY = "." + "[0-9a-f]" * 32 + "*"  # as formats.files names them
_log = logging.getLogger(__name__)


def claim_folder(folder: Path, kind: str) -> None:
    """Mark a folder as meetrec's, unless a newer release has."""
    mark = folder / OWN_FOLDER_MARK
    if not mark.exists():
        write_json(mark, {"kind": kind, "format": FORMAT})
    elif read_json(mark).get("format", 0) > FORMAT:
        raise MeetrecError(f"{folder}: this {kind} was written by a newer meetrec")


def _call_step(module: str, name: str, context: Context, arguments: dict[str, Any]) -> Path:
    """Each attempt has a new folder: a worker that was given up for lost may still be writing."""
    out = context.out.with_suffix(f".{uuid.uuid4().hex[:8]}.partial")
    out.mkdir()
    getattr(import_module(module), name).function(replace(context, out=out), **arguments)
    return out


def _remove(folders: Iterable[Path]) -> None:
    for folder in list(folders):
        shutil.rmtree(folder, ignore_errors=True)


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self._attempts = set[str]()  # patterns of the folders of steps that have not ended well

    def path(self, job: Job) -> Path:
        return self.root / job.name

    def record(self, job: Job) -> dict[str, Any]:
        """What a finished job was, and what it cost."""
        return read_json(self.path(job) / "step.json")

    def missing(self, targets: Iterable[Job]) -> list[Job]:
        """The jobs that must run to give `targets`, each after its inputs."""
        return [job for job in ancestry(targets) if not self.path(job).is_dir()]

    def run(self, targets: Iterable[Job], executor: Executor) -> list[Job]:
        """Run what is missing, independent jobs side by side. Returns the jobs that ran here."""
        jobs = self.missing(targets)
        for job in jobs:
            for hardware in (v for v in job.arguments.values() if isinstance(v, Hardware)):
                with _naming(job):
                    executor.check(hardware)
        claim_folder(self.root, "store")
        waiting = list(jobs)
        running: dict[Future[bool], Job] = {}
        ran = set[str]()
        unfinished = {job.name for job in jobs}
        while unfinished:
            ready = [j for j in waiting if unfinished.isdisjoint(i.name for i in j.inputs)]
            for job in ready[: executor.steps_at_once - len(running)]:
                waiting.remove(job)
                running[self._start(job, executor)] = job
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                with _naming(job):
                    if future.result():
                        ran.add(job.name)
                unfinished.remove(job.name)
                cpu = self.record(job)["cpu_seconds"]
                done = len(jobs) - len(unfinished)
                _log.info("[%d/%d] %s (%.1f CPU s)", done, len(jobs), job.label, cpu)
        return [job for job in jobs if job.name in ran]

    def settle(self) -> None:
        """Once the executor has closed, remove what its unfinished steps wrote."""
        for pattern in list(self._attempts):
            _remove(self.root.glob(pattern))

    def _start(self, job: Job, executor: Executor) -> Future[bool]:
        """Its result is False if another run did the job meanwhile."""
        future: Future[bool] = Future()

        def work() -> None:
            try:
                with self._locked(job):
                    if needed := not self.path(job).is_dir():
                        self._compute(job, executor)
                future.set_result(needed)
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()  # a daemon never delays Ctrl-C
        return future

    @contextmanager
    def _locked(self, job: Job) -> Iterator[None]:
        lock = FileLock(self.root / ".locks" / job.name)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            _log.info("%s: waiting for another run that is doing this", job.label)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _compute(self, job: Job, executor: Executor) -> None:
        _remove(self.root.glob(f".{job.name}.*.partial"))
        # Beside the finished folders, so that relative paths to them survive the renaming.
        out = self.root / f".{job.name}.{uuid.uuid4().hex[:8]}.partial"
        context = Context(job.label, out, self.path(job), self.root / f".{job.name}.scratch")
        arguments = substitute(job.arguments, self._resolve)
        self._attempts.add(own := f"{out.stem}*.partial")
        started, cpu_before = time.monotonic(), time.thread_time()
        try:
            context.scratch.mkdir(exist_ok=True)
            if job.step.parallel:
                out.mkdir()
                context.executor = executor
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
            record = {"format": FORMAT, "label": job.label, **job.description, **cost}
            (out / "step.json").write_text(json.dumps(record, indent=1))
            out.rename(self.path(job))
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
            return self.path(value)
        return value.path if isinstance(value, Source) else value


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename}: " * bool(error.filename) + str(error.strerror or error)
    return str(error) or type(error).__name__


@contextmanager
def _naming(job: Job) -> Iterator[None]:
    try:
        yield
    except (MeetrecError, OSError) as error:
        raise MeetrecError(f"{job.label}: {_one_line(error)}") from None
    except Exception as error:
        error.add_note(f"in the step: {job.label}")
        raise


def ancestry(targets: Iterable[Job]) -> list[Job]:
    """`targets` and all that they depend on, once each, every job after its inputs."""
    ordered: dict[str, Job] = {}

    def visit(job: Job) -> None:
        if job.name not in ordered:
            for earlier in job.inputs:
                visit(earlier)
            ordered[job.name] = job

    for target in targets:
        visit(target)
    return list(ordered.values())
