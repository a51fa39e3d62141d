"""Where work runs: map a function over shards, and add up the statistics that it returns."""

import logging
import multiprocessing
import os
import resource
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, TypeVar

from meetrec.errors import MeetrecError

Result = TypeVar("Result")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Measured:
    """A task's result with what it cost. Costs add, and so do results."""

    value: Any
    cpu_seconds: float
    peak_mb: float  # of the worker, over its whole life

    def __add__(self, other: "Measured") -> "Measured":
        peak = max(self.peak_mb, other.peak_mb)
        return Measured(self.value + other.value, self.cpu_seconds + other.cpu_seconds, peak)


def measure(function: Callable[..., Any], *arguments: Any) -> Measured:
    start = time.process_time()
    value = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Measured(value, time.process_time() - start, peak)


def tree_sum(items: Iterable[Result], add: Callable[[Result, Result], Result]) -> Result:
    """Add in pairs, in an order that depends only on the count: all executors round alike."""
    stack: list[tuple[int, Result]] = []
    for item in items:
        level = 0
        while stack and stack[-1][0] == level:
            level, item = level + 1, add(stack.pop()[1], item)
        stack.append((level, item))
    total = stack.pop()[1]
    while stack:
        total = add(stack.pop()[1], total)
    return total


class Executor(ABC):
    """Runs module-level functions. One may run again after a failure, so it writes atomically."""

    @abstractmethod
    def map(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Iterator[Measured]:
        """The results of `function(*call)`, in order."""

    def sum(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Measured:
        return tree_sum(self.map(function, calls), Measured.__add__)

    @abstractmethod
    def close(self) -> None:
        """Cancel what is queued, and stop what runs."""


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends its workers
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logging.getLogger("meetrec").addHandler(logging.StreamHandler())


class LocalExecutor(Executor):
    """Worker processes that live for the whole run, with one BLAS thread each."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and (not isinstance(workers, int) or workers < 1):
            raise MeetrecError(f"executor.workers must be a whole number from 1, not {workers!r}")
        self._workers = workers or len(os.sched_getaffinity(0))
        os.environ.update(ONE_THREAD)  # read by the workers, which start on demand
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(self._workers, context, _start_worker)

    def map(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Iterator[Measured]:
        queued: deque[Future[Measured]] = deque()
        try:
            for call in calls:
                queued.append(self._pool.submit(measure, function, *call))
                if len(queued) > 4 * self._workers:  # bounds the results that wait in memory
                    yield queued.popleft().result()
            while queued:
                yield queued.popleft().result()
        except BrokenProcessPool:
            raise MeetrecError(
                "a worker died, perhaps for want of memory; rerun to resume"
            ) from None

    def close(self) -> None:
        workers = list((self._pool._processes or {}).values())
        for worker in workers:
            worker.kill()
        self._pool.shutdown(cancel_futures=True)
