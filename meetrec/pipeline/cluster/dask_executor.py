"""Work on the workers of a Dask scheduler, which share the store's file system."""

import logging
import operator
import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.comm import get_address_host

from meetrec.components.code import allowed, call_allowing
from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.cluster import node
from meetrec.pipeline.executor import Executor, Measured, measure, tree_sum
from meetrec.pipeline.workers import Stopped, WorkerDied, group_results

Resources = dict[str, float]
_CONNECT_SECONDS = 10
_log = logging.getLogger(__name__)


def _pickled_call(function: Callable[..., Any], call: tuple) -> bytes:
    return pickle.dumps(partial(call_allowing, allowed(), measure, function, *call))


def _unpickled_result(result: bytes) -> Measured:
    measured = pickle.loads(result)
    for message in measured.warnings:
        _log.warning("%s", message)
    return measured


def _key(name: str) -> str:
    return f"{name.strip('_')}-{uuid.uuid4().hex}"  # Dask learns durations by the first part


class DaskExecutor(Executor):
    steps_at_once = 128
    _task_needs: Resources | None = None

    def __init__(self, address: str, **connection: Any) -> None:
        try:
            self._client = Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False, **connection
            )
        except (OSError, RuntimeError, ValueError) as error:
            raise MeetrecError(f"no Dask scheduler answers at {address}: {error}") from None
        self._run, self._groups = uuid.uuid4().hex, set[str]()
        self._closed, self._polled = False, False
        self._placing = threading.Lock()

    def _workers(self) -> dict[str, dict[str, Any]]:
        """The scheduler's workers, by address."""
        return self._client.scheduler_info(n_workers=-1)["workers"]

    def _poll(self, for_task: bool) -> None:
        """Called every second by each thread that waits for a task or for a process group."""
        if not self._polled:
            self._polled = True
            if not self._workers():
                _log.info("waiting for workers to join the scheduler")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            raise WorkerDied from None
        except Exception as error:
            if self._closed:
                raise Stopped from None
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise MeetrecError("the Dask scheduler has gone; rerun to resume") from None
            raise

    def _result(self, future: Future, pinned_to: str | None = None) -> Any:
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        while not future.done():
            self._poll(for_task=pinned_to is None)
            if pinned_to and pinned_to not in self._workers():
                raise WorkerDied  # or Dask would wait for that worker for ever
            ended.wait(1)
        return future.result()

    def _submit(self, function: Callable[..., Any], calls: Sequence[tuple]) -> deque[Future]:
        task, name = partial(node.run, self._run), getattr(function, "__name__", "task")
        packed, keys = (
            [_pickled_call(function, call) for call in calls],
            [_key(name) for _ in calls],
        )
        return deque(self._client.map(task, packed, key=keys, resources=self._task_needs))

    def _add(self, left: Future, right: Future) -> Future:
        """Sums have priority, so that few accumulators wait in memory."""
        arguments = self._run, pickle.dumps(operator.add), left, right
        return self._client.submit(
            node.run, *arguments, key=_key("add"), priority=1, resources=self._task_needs
        )

    def map(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Iterator[Measured]:
        with self._connected():
            futures = self._submit(function, calls) if calls else deque()
            while futures:
                yield _unpickled_result(self._result(futures.popleft()))

    def sum(self, function: Callable[..., Any], calls: Sequence[tuple]) -> Measured:
        """The tree is added up on the workers, and only its root comes here."""
        with self._connected():
            root = tree_sum(self._submit(function, calls), self._add)
            return _unpickled_result(self._result(root))

    @contextmanager
    def _nodes(self, hardware: Hardware) -> Iterator[dict[str, Resources | None]]:
        """A process group's workers and resources. The lock keeps two groups from deadlock."""
        gpus = hardware.per_node if hardware.device == "cuda" else 0
        with self._placing:
            offers = {a: w["resources"].get("GPU", 0) for a, w in sorted(self._workers().items())}
            fit = [address for address, offer in offers.items() if offer >= gpus]
            if len(fit) < hardware.nodes:
                kind = f" started with --resources GPU={gpus} or more" if gpus else ""
                raise MeetrecError(f"needs {hardware.nodes} workers{kind}, and finds {len(fit)}")
            # Reserve all of a worker's GPUs, since a process group numbers them from 0.
            yield {a: {"GPU": offers[a]} if gpus else None for a in fit[: hardware.nodes]}

    def together(
        self, function: Callable[..., Any], calls: Sequence[tuple], hardware: Hardware
    ) -> list[Measured]:
        packed, size = [_pickled_call(function, call) for call in calls], hardware.per_node
        self._groups.add(group := uuid.uuid4().hex)
        with self._connected(), self._nodes(hardware) as nodes, ThreadPoolExecutor(1024) as threads:
            futures = {}
            for number, (address, needs) in enumerate(nodes.items()):
                own = packed[number * size : (number + 1) * size]
                task = partial(node.run_together, group, own, get_address_host(address))
                futures[address] = self._client.submit(
                    task, key=_key("group"), workers=[address], resources=needs, priority=2
                )
            try:
                parts = group_results(
                    [threads.submit(self._result, f, a) for a, f in futures.items()]
                )
            finally:
                self._stop([group])
                self._client.cancel(list(futures.values()))
        return [_unpickled_result(result) for part in parts for result in part]

    def _stop(self, owners: list[str]) -> None:
        with suppress(OSError, RuntimeError):  # the scheduler may have gone
            self._client.run(node.stop, owners, on_error="ignore", callback_timeout=30)

    def close(self) -> None:
        self._closed = True
        if self._client.status == "running":
            self._stop([self._run, *self._groups])
        self._client.close()
