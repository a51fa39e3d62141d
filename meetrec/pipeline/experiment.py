"""One experiment: plan it, run what is missing, and lay out the results."""

import logging
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.cluster.options import BatchOptions, DaskOptions, LocalOptions
from meetrec.pipeline.estimates.costs import cores_of, estimate
from meetrec.pipeline.estimates.sizes import Sizes
from meetrec.pipeline.executor import Executor, LocalExecutor, captured_logs
from meetrec.pipeline.lab.extent import plan_extent
from meetrec.pipeline.lab.journal import keeping_journal
from meetrec.pipeline.missing_sets import fitted_to_corpus
from meetrec.pipeline.options import build
from meetrec.pipeline.results import write_results
from meetrec.pipeline.step import Job, ancestry
from meetrec.pipeline.store import Store, claim_folder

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
    """Treat SIGTERM and SIGHUP as Ctrl-C, so that batch jobs are cancelled. nohup still works."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) is signal.SIG_DFL:
                    signal.signal(number, signal.default_int_handler)
                    stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _cpu_estimates(store: Store, jobs: list[Job]) -> dict[str, float]:
    sizes = Sizes(store)
    return {job.name: cost.cpu_seconds for job in jobs if (cost := estimate(sizes.of(job)))}


@contextmanager
def running(
    config: dict[str, Any], store: Store, command: str, logged: Iterable[logging.LogRecord] = ()
) -> Iterator[Executor]:
    """An executor for work on `store`. All of that work is stopped when the block ends.

    The run keeps a log, which starts with the records `logged` earlier, and a journal.
    """
    folder, _ = folder_and_store(config)
    pace = partial(_cpu_estimates, store), cores_of(executor_options(config["executor"]))
    try:
        with (
            signals_as_interrupts(),
            closing(make_executor(config["executor"], folder)) as executor,
        ):
            claim_folder(folder, "experiment")
            claim_folder(store.root, "store")
            with keeping_journal(folder, store.root, command, *pace, logged) as store.journal:
                yield executor
    finally:
        store.remove_partial_results()


def run_experiment(config: dict[str, Any], command: str) -> list[dict[str, Any]]:
    """Return the rows of results.json: none, if the run stops at a model."""
    with captured_logs() as logged:
        extent, (folder, store) = plan_extent(config), folder_and_store(config)
    with running(config, store, command, logged) as executor:
        done = list[Job]()
        if (corpus := extent.plan.own_corpus) in ancestry(extent.targets):
            done = [] if store.fault(corpus) is None else store.run([corpus], executor)
            if (fitted := fitted_to_corpus(config, store.path(corpus))) != config:
                config, extent = fitted, plan_extent(fitted)
        plan, jobs, rows = extent.plan, ancestry(extent.targets), []
        done += store.run(extent.targets, executor, extent.forced)
        _log.info("%d steps ran, and %d were cached", len(done), len(jobs) - len(done))
        if plan.passes or plan.unlabelled:
            rows = write_results(folder, plan, store, config, command)
            store.journal.recorded = not extent.last_models
        for name, job in extent.last_models.items():
            _log.info("stopped at the model %s, which is in %s", name, store.path(job))
        if plan.unlabelled:
            _log.info("the words of the unlabelled data are in %s", folder / "hyp/unlabelled")
        for note in plan.notes:
            _log.info(note)
    return rows
