"""What a run tells other processes as it goes: how far it is, and which results it needs.

Its state lies in the store, so that cleaning finds every run that shares it. The experiment's
`logs` folder has its log, and a note of where the store is.
"""

import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from meetrec import __version__
from meetrec.formats.files import write_json
from meetrec.pipeline.catalog import Catalog, Record, read_record
from meetrec.pipeline.executor import WORKERS_LOG
from meetrec.pipeline.step import Job

LOGS = "logs"  # in an experiment
_RUNS = ".runs"  # in a store
_STARTING_SECONDS = 20  # a prior, since a run's early pace is noisy
_LEAST_LEFT = 0.1  # of its estimate, for a step that has outrun it

Estimator = Callable[[list[Job]], dict[str, float]]  # CPU seconds, by the name of a job


def cleaning_lock(store: Path) -> FileLock:
    """Keeps `clean` from choosing what to delete while a run records what it needs."""
    return FileLock(store / ".locks" / "cleaning")


class Journal:
    """The null journal, for work outside an experiment."""

    recorded = False  # whether the experiment links to the run's results

    def needs(self, catalog: Catalog, jobs: list[Job], targets: list[Job]) -> None:
        pass

    def plans(self, missing: list[Job]) -> None:
        pass

    def update(self, job: Job, **facts: Any) -> None:
        pass


class RunJournal(Journal):
    def __init__(self, file: Path, about: Record, estimate: Estimator, workers: int) -> None:
        self._file, self._estimate, self._workers = file, estimate, workers
        self._state: Record = about | {"state": "running", "started": time.time()}
        self._steps: dict[str, Record] = {}
        self._needs, self._results = set[str](), set[str]()
        self._lock = threading.Lock()
        self._write()

    def needs(self, catalog: Catalog, jobs: list[Job], targets: list[Job]) -> None:
        self._needs |= {catalog.path(job).name for job in jobs if catalog.name(job)}
        self._results |= {catalog.path(job).name for job in targets if catalog.name(job)}
        with self._lock:
            for job in jobs:
                self._steps.setdefault(job.name, {"label": job.label, "state": "waiting"})
        self._write()

    def plans(self, missing: list[Job]) -> None:
        estimates, names = self._estimate(missing), {job.name for job in missing}
        with self._lock:
            for name, step in self._steps.items():
                if step["state"] in ("waiting", "cached"):
                    state = "waiting" if name in names else "cached"
                    step |= {"state": state, "estimate": estimates.get(name)}
        self._write()

    def update(self, job: Job, **facts: Any) -> None:
        with self._lock:
            self._steps[job.name] |= facts
        self._write()

    def end(self, state: str) -> None:
        self._state |= {"state": state, "recorded": self.recorded}
        self._write()

    def _seconds_left(self) -> float | None:
        """The estimates of what is left, corrected by what the finished steps really took."""
        steps = [each for each in self._steps.values() if each.get("estimate") is not None]
        if not steps:
            return None
        done = [each for each in steps if each["state"] == "done"]
        # Adding a minute to both sums keeps a few short steps from setting the ratio.
        took, expected = (60 + sum(each[key] for each in done) for key in ("cpu", "estimate"))
        left = sum(
            max(
                each["estimate"] * took / expected - each.get("cpu", 0),
                _LEAST_LEFT * each["estimate"],
            )
            for each in steps
            if each["state"] in ("running", "waiting")
        )
        spent = sum(each.get("cpu", 0) for each in self._steps.values())
        elapsed = time.time() - self._state["started"]
        return left * (elapsed + _STARTING_SECONDS) / (spent + _STARTING_SECONDS * self._workers)

    def _write(self) -> None:
        with self._lock, suppress(OSError):  # on a full disk, the steps themselves say so
            now = {"updated": time.time(), "seconds_left": self._seconds_left()}
            folders = {"needs": sorted(self._needs), "results": sorted(self._results)}
            write_json(self._file, self._state | now | folders | {"steps": [*self._steps.values()]})


def _place(path: Path, seen_from: Path, experiment: Path) -> str:
    """Relative if the store would move with the experiment, or with its sweep."""
    path, seen_from, experiment = path.resolve(), seen_from.resolve(), experiment.resolve()
    store = path if seen_from == experiment else seen_from
    return (
        os.path.relpath(path, seen_from) if store.is_relative_to(experiment.parent) else str(path)
    )


@contextmanager
def _logging_to(file: Path, head: str, earlier: Iterable[logging.LogRecord]) -> Iterator[None]:
    file.write_text(head, "utf-8", "backslashreplace")
    handler = logging.FileHandler(file, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    for record in earlier:
        handler.handle(record)
    loggers = [logging.getLogger("meetrec"), WORKERS_LOG]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        yield
    except BaseException as error:
        WORKERS_LOG.error("the run ended early: %s", str(error) or type(error).__name__)
        raise
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
        handler.close()


@contextmanager
def keeping_journal(
    folder: Path,
    store: Path,
    command: str,
    estimate: Estimator,
    workers: int,
    logged_before: Iterable[logging.LogRecord] = (),
) -> Iterator[RunJournal]:
    name = f"run-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
    write_json(folder / LOGS / f"{name}.json", {"store": _place(store, folder, folder)})
    about = {"experiment": _place(folder, store, folder), "command": command}
    about |= {"host": socket.gethostname(), "process": str(os.getpid())}
    head = f"meetrec {__version__} on {about['host']}\n{command}\n"
    with (
        FileLock(store / _RUNS / f"{name}.lock"),
        _logging_to(folder / LOGS / f"{name}.log", head, logged_before),
    ):
        journal, state = (
            RunJournal(store / _RUNS / f"{name}.json", about, estimate, workers),
            "failed",
        )
        try:
            yield journal
            state = "finished"
        except KeyboardInterrupt:
            state = "interrupted"
            raise
        finally:
            journal.end(state)


@dataclass(frozen=True)
class JournalEntry:
    name: str
    experiment: Path
    state: str  # running, finished, failed, interrupted or killed
    facts: Record


def _is_held(lock: Path) -> bool:
    try:
        with FileLock(lock, blocking=False):
            return False
    except Timeout:
        return True
    except OSError:  # another user's lock: trust the journal's state
        return True


def journals_in(store: Path) -> list[JournalEntry]:
    """The journals of all runs on a store, the oldest first."""
    entries = []
    for file in (store / _RUNS).glob("run-*.json"):
        if not (facts := read_record(file)):
            continue
        state = facts["state"]
        if state == "running" and not _is_held(file.with_suffix(".lock")):
            facts = read_record(file) or facts  # it may have ended just now
            state = "killed" if facts["state"] == "running" else facts["state"]
        experiment = Path(os.path.normpath(store.resolve() / facts["experiment"]))
        entries.append(JournalEntry(file.stem, experiment, state, facts))
    return sorted(entries, key=lambda entry: entry.facts["started"])


def notes_in(folder: Path) -> dict[str, Path]:
    """The store of each run that an experiment, or a point of its sweep, has a log of."""
    found = {}
    for file in [*folder.glob(f"{LOGS}/run-*.json"), *folder.glob(f"[0-9]*/{LOGS}/run-*.json")]:
        if note := read_record(file):
            found[file.stem] = (file.parents[1] / note["store"]).resolve()
    return found
