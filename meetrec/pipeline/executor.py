"""Where work runs: map a function over shards, and add up the statistics that it returns."""

import logging
import operator
import os
import resource
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from meetrec.checks import check_count
from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.workers import Workers, retried
from meetrec.placement import check_device

Result = TypeVar("Result")
_GROUPS_PER_WORKER = 4  # at least, so that workers finish at about the same time
# Goes only to a run's log file, for messages that have already reached the terminal.
WORKERS_LOG = logging.Logger("meetrec workers")
WORKERS_LOG.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Measured:
    """A task's result with what it cost. Costs add, and so do results."""

    value: Any
    cpu_seconds: float
    peak_mb: float  # of the worker, over its whole life
    warnings: tuple[str, ...] = ()  # for a user who does not see the worker's log

    def __add__(self, other: "Measured") -> "Measured":
        return Measured(
            self.value + other.value,
            self.cpu_seconds + other.cpu_seconds,
            max(self.peak_mb, other.peak_mb),
            self.warnings + other.warnings,
        )


def peak_mb() -> float:
    """This process's peak RSS. On Linux, getrusage would give the parent's if that was greater."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2  # macOS counts bytes


@contextmanager
def captured_logs() -> Iterator[list[logging.LogRecord]]:
    """Collect the log records that meetrec emits inside the block."""
    logger, records = logging.getLogger("meetrec"), BufferingHandler(sys.maxsize)
    logger.addHandler(records)
    try:
        yield records.buffer
    finally:
        logger.removeHandler(records)


def measure(function: Callable[..., Any], *arguments: Any) -> Measured:
    start = time.process_time()
    with captured_logs() as records:
        value = function(*arguments)
    warnings = tuple(record.getMessage() for record in records)
    return Measured(value, time.process_time() - start, peak_mb(), warnings)


def _log_warnings(result: Measured) -> Measured:
    for message in result.warnings:
        WORKERS_LOG.warning("%s", message)
    return result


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


def _sum_group(function: Callable[..., Any], calls: Sequence[tuple]) -> Any:
    return tree_sum((function(*call) for call in calls), operator.add)


class Executor(ABC):
    """Runs module-level functions. One may run again after a failure, so it writes atomically."""

    steps_at_once = 16

    @abstractmethod
    def map(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Iterator[Measured]:
        """The results of `function(*call)`, in order."""

    def sum(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Measured:
        return tree_sum(self.map(function, calls), Measured.__add__)

    @abstractmethod
    def together(
        self, function: Callable[..., Any], calls: Sequence[tuple], hardware: Hardware
    ) -> list[Measured]:
        """Run one call for each rank at the same time, as DDP needs.

        If one dies, all are ended and WorkerDied is raised.
        """

    def check(self, hardware: Hardware) -> None:  # noqa: B027
        """Raise an error, before any work, if this executor cannot supply the hardware."""

    @abstractmethod
    def close(self) -> None:
        """Cancel what is queued, and stop what runs."""


class LocalExecutor(Executor):
    """Worker processes on this machine, which live for the whole run."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None:
            check_count("executor.workers", workers)
        self._count = workers or len(os.sched_getaffinity(0))
        self._workers, self._queue = Workers(), ThreadPoolExecutor(self._count)
        self._gpus = threading.Lock()
        # The parent's own BLAS threads would spin, waiting for cores that the workers hold.
        self._limits = threadpool_limits(1)

    def map(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Iterator[Measured]:
        queued: deque[Future[Measured]] = deque()
        for call in calls:
            task = partial(self._workers.run, measure, function, *call)
            queued.append(self._queue.submit(retried, task))
            if len(queued) > 4 * self._count:  # bounds the results that wait in memory
                yield _log_warnings(queued.popleft().result())
        while queued:
            yield _log_warnings(queued.popleft().result())

    def sum(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Measured:
        """A worker adds up several shards: sending a large model's statistics costs more than
        gathering them. Groups of 2^k leave the order of `tree_sum` as it is.
        """
        size = 1 << max((len(calls) // (_GROUPS_PER_WORKER * self._count)).bit_length() - 1, 0)
        groups = [(function, calls[first : first + size]) for first in range(0, len(calls), size)]
        return super().sum(_sum_group, groups)

    def check(self, hardware: Hardware) -> None:
        if hardware.nodes > 1:
            raise MeetrecError(f"nodes={hardware.nodes} needs a cluster, such as executor=slurm")
        check_device(hardware.device, hardware.processes)

    def together(
        self, function: Callable[..., Any], calls: Sequence[tuple], hardware: Hardware
    ) -> list[Measured]:
        self.check(hardware)
        with self._gpus if hardware.device == "cuda" else nullcontext():
            return self._workers.together(measure, [(function, *call) for call in calls], {})

    def close(self) -> None:
        self._queue.shutdown(wait=False, cancel_futures=True)
        self._workers.close()
        self._limits.restore_original_limits()


class InlineExecutor(Executor):
    """In the caller's own process, for a few quick steps."""

    steps_at_once = 1

    def map(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Iterator[Measured]:
        return (measure(function, *call) for call in calls)

    def together(
        self, function: Callable[..., Any], calls: Sequence[tuple], hardware: Hardware
    ) -> list[Measured]:
        raise MeetrecError("this work needs processes of its own")

    def close(self) -> None:
        pass
