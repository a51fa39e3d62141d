"""Running the steps of a command, which has no experiment folder, on this machine."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.experiment import signals_as_interrupts
from meetrec.pipeline.step import Job
from meetrec.pipeline.store import Store

_MOST_WORKERS = 2  # by default, as each takes 1.2 GB with whisper-small

Run = Callable[[Sequence[Job]], object]


@contextmanager
def local_workers(store: Store, workers: int | None, large_model: bool = True) -> Iterator[Run]:
    """A function that runs jobs. Between its calls the workers live on, and keep their models.

    By default there is a worker for each core, unless each would hold a large model.
    """
    cores = len(os.sched_getaffinity(0))
    executor = LocalExecutor(workers or (min(cores, _MOST_WORKERS) if large_model else cores))
    try:
        with signals_as_interrupts(), closing(executor):
            yield lambda targets: store.run(targets, executor)
    finally:
        store.remove_partial_results()


def run_locally(
    store: Store, targets: Sequence[Job], workers: int | None, large_model: bool = True
) -> None:
    with local_workers(store, workers, large_model) as run:
        run(targets)
