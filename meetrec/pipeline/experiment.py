"""One experiment: plan it, run what is missing, and lay out the results."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.cluster.options import BatchOptions, DaskOptions, LocalOptions
from meetrec.pipeline.executor import Executor, LocalExecutor
from meetrec.pipeline.options import build
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.results import write_results
from meetrec.pipeline.store import Store, ancestry, claim_folder

_log = logging.getLogger(__name__)


def folder_and_store(config: dict[str, Any]) -> tuple[Path, Store]:
    folder = Path(str(config["exp_dir"])).expanduser()
    return folder, Store(Path(str(config["store"] or folder / "store")).expanduser())


def executor_options(section: dict[str, Any]) -> LocalOptions | DaskOptions | BatchOptions:
    kinds: dict[str, Any] = {"local": LocalOptions, "dask": DaskOptions}
    return build(kinds.get(str(section.get("kind", "local")), BatchOptions), section, "executor")


def make_executor(section: dict[str, Any], folder: Path) -> Executor:
    """The executor of a configuration. Batch jobs leave their logs under `folder`."""
    options = executor_options(section)
    if isinstance(options, LocalOptions):
        return LocalExecutor(options.workers)
    try:
        from meetrec.pipeline.cluster.dask_executor import DaskExecutor

        if isinstance(options, DaskOptions):
            return DaskExecutor(str(options.address))
        from meetrec.pipeline.cluster.batch_executor import BatchExecutor

        return BatchExecutor(options, folder / "logs")
    except ImportError as error:
        raise MeetrecError(
            f"executor={options.kind} needs meetrec's `cluster` extra ({error})"
        ) from None


@contextmanager
def signals_as_interrupts() -> Iterator[None]:
    """So that `kill` or a lost terminal also cancels the run's jobs, unless it is under nohup."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) is signal.SIG_DFL:
                    signal.signal(number, signal.default_int_handler)
                    stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


@contextmanager
def running(section: dict[str, Any], folder: Path, store: Store) -> Iterator[Executor]:
    """An executor for work on `store`. However the block ends, none of that work goes on."""
    try:
        with signals_as_interrupts(), closing(make_executor(section, folder)) as executor:
            claim_folder(folder, "experiment")
            yield executor
    finally:
        store.settle()


def run_experiment(config: dict[str, Any], command: str) -> list[dict[str, Any]]:
    """Return the rows of results.json."""
    plan, (folder, store) = plan_experiment(config), folder_and_store(config)
    store.missing(plan.targets)  # looks at every input file
    with running(config["executor"], folder, store) as executor:
        done = store.run(plan.targets, executor)
    jobs = ancestry(plan.targets)
    _log.info("%d steps ran, and %d were cached", len(done), len(jobs) - len(done))
    rows = write_results(folder, plan, store, config, command)
    for note in plan.notes:
        _log.info(note)
    return rows
