"""The processes in which tasks run, on this machine or on a cluster's node."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ProcessPoolExecutor, wait
from concurrent.futures import ThreadPoolExecutor as Threads
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from typing import Any, TypeVar

from meetrec.errors import MeetrecError

Result = TypeVar("Result")
ATTEMPTS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_GRACE_SECONDS = 5  # to wait for the root cause when a process group fails


class WorkerDied(MeetrecError):
    def __init__(
        self, message: str = "a worker died, perhaps out of memory; rerun to resume"
    ) -> None:
        super().__init__(message)


class Stopped(MeetrecError):
    def __init__(self, message: str = "the run was stopped") -> None:
        super().__init__(message)


def retried(work: Callable[[], Result]) -> Result:
    """`work()`, again if a worker dies of it, up to ATTEMPTS times."""
    for _ in range(ATTEMPTS - 1):
        with suppress(WorkerDied):
            return work()
        logging.getLogger(__name__).warning("a worker died; its task runs again")
    return work()


def group_results(futures: Sequence[Future[Result]]) -> list[Result]:
    """When one rank fails the others get connection errors, so raise the root cause."""

    def errors() -> list[BaseException]:
        found = [error for each in futures if each.done() and (error := each.exception())]
        return sorted(found, key=lambda error: not isinstance(error, MeetrecError | OSError))

    wait(futures, return_when=FIRST_EXCEPTION)
    if not errors():
        return [each.result() for each in futures]
    if not isinstance(errors()[0], MeetrecError | OSError):
        wait(futures, _GRACE_SECONDS)
    raise errors()[0]


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _start_worker(environment: Mapping[str, str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends its workers
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logging.getLogger("meetrec").addHandler(logging.StreamHandler())
    os.environ.update(environment)


def _kill(pool: ProcessPoolExecutor) -> None:
    for process in list((pool._processes or {}).values()):
        process.kill()
    pool.shutdown()


class Workers:
    """A process for each thread that is in `run`, kept for later tasks, with one BLAS thread.

    Each has a pool to itself, since a pool that loses a process fails every task in it.
    """

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        os.environ.update(_ONE_THREAD)  # libraries read it before a worker's first line runs
        self._environment = dict(environment or {})
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: set[ProcessPoolExecutor] = set()
        self._groups: list[Workers] = []

    def _take(self) -> ProcessPoolExecutor:
        if self._closed:
            raise Stopped
        if self._idle:
            return self._idle.pop()
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(1, context, _start_worker, (self._environment,))

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        pool, alive = None, True
        try:
            with self._lock:
                self._busy.add(pool := self._take())
                future = pool.submit(function, *arguments)
            return future.result()
        except BrokenProcessPool:
            alive = False
            raise (Stopped if self._closed else WorkerDied) from None
        finally:
            with self._lock:
                if pool in self._busy:
                    self._busy.remove(pool)
                    self._idle += [pool] * alive

    def together(
        self, function: Callable[..., Result], calls: Sequence[tuple], environment: dict[str, str]
    ) -> list[Result]:
        """All at once, in new processes, which end together."""
        group = Workers(environment)
        with self._lock:
            if self._closed:
                raise Stopped
            self._groups.append(group)
        with Threads(len(calls)) as threads, closing(group):
            return group_results([threads.submit(group.run, function, *call) for call in calls])

    def end_idle(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for pool in idle:
            _kill(pool)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            busy, self._busy = self._busy, set()
        for group in self._groups:
            group.close()
        for pool in busy:
            _kill(pool)
        self.end_idle()
