"""Running a step's network inference on GPUs, or else on the executor's CPU workers."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from meetrec.errors import warn_once
from meetrec.neural.options import Hardware
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.step import Context
from meetrec.pipeline.workers import retried
from meetrec.placement import CPU, NoGpu, Placement, driver_gpus
from meetrec.progress import progress

Opened = TypeVar("Opened")


def opened_once(opener: Callable[..., Opened]) -> Callable[..., Opened]:
    """Keeps the latest model for the next task, also when several threads ask for it at once."""
    cached, lock = lru_cache(maxsize=1)(opener), threading.Lock()

    def open_model(*arguments: Any) -> Opened:
        with lock:
            return cached(*arguments)

    return open_model


def hardware_if_useful(
    hardware: Hardware | None, has_network: Callable[[], bool]
) -> Hardware | None:
    """No GPU is taken for a model that has nothing to compute on it."""
    if (
        not hardware
        or hardware.device == "cpu"
        or (hardware.device == "auto" and not driver_gpus())
    ):
        return None
    if has_network():
        return hardware
    if hardware.device == "cuda":
        warn_once("the device is cuda, but a model with no network decodes on the CPU")
    return None


def _run_on_gpu(
    rank: int, hardware: Hardware, label: str, function: Callable, calls: list[Any], *shared: Any
) -> None:
    """One GPU. Its threads read audio and search, both of which release the GIL."""
    placement = Placement.on_gpu(rank % hardware.per_node, hardware.precision)
    with ThreadPoolExecutor(hardware.threads) as threads:
        done = threads.map(lambda tasks: function(tasks, placement, *shared), calls)
        for _ in done if rank else progress(done, label, len(calls)):
            pass


def run_placed(
    context: Context,
    hardware: Hardware | None,
    function: Callable[..., None],
    tasks: Mapping[Path, Any],
    *shared: Any,
    at_once: int = 1,
) -> None:
    """Call `function([task, ...], placement, *shared)` for the tasks whose file is not there yet.

    A worker takes one task at a time, and a GPU `at_once`. `auto` is the GPU only with the local
    executor: on a cluster no GPU would have been asked for, and a visible one may be another job's.
    """

    def missing() -> list[Any]:
        return [task for file, task in tasks.items() if not file.exists()]

    def on_gpus(gpus: Hardware) -> None:
        assert context.executor, "only a step with parallel=True has workers"
        left = missing()
        calls = [left[first : first + at_once] for first in range(0, len(left), at_once)]
        shares = [
            (rank, gpus, context.label, function, calls[rank :: gpus.processes], *shared)
            for rank in range(gpus.processes)
        ]
        for result in context.executor.together(_run_on_gpu, shares, gpus):
            context.charge(result)

    hardware = hardware or Hardware("cpu")
    tries = hardware.device == "auto" and isinstance(context.executor, LocalExecutor)
    if missing() and (hardware.device == "cuda" or (tries and driver_gpus())):
        try:
            return retried(lambda: on_gpus(replace(hardware, device="cuda", loaders=0)))
        except NoGpu as error:
            if hardware.device == "cuda":
                raise
            warn_once(f"decoding on the CPU, although there is a GPU: {error}")
    context.map(function, [[task] for task in missing()], CPU, *shared)
