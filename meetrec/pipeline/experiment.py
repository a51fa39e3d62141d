"""One experiment: plan it, run what is missing, and lay out the results."""

import logging
from pathlib import Path
from typing import Any

from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.results import write_results
from meetrec.pipeline.store import Store, ancestry, claim_folder

_log = logging.getLogger(__name__)


def run_experiment(config: dict[str, Any], command: str) -> list[dict[str, Any]]:
    """Return the rows of results.json."""
    plan = plan_experiment(config)
    folder = Path(str(config["exp_dir"])).expanduser()
    store = Store(Path(str(config["store"] or folder / "store")).expanduser())
    store.missing(plan.targets)  # looks at every input file
    executor = LocalExecutor(**config["executor"])
    try:
        claim_folder(folder, "experiment")
        done = store.run(plan.targets, executor)
    finally:
        executor.close()
    jobs = ancestry(plan.targets)
    _log.info("%d steps ran, and %d were cached", len(done), len(jobs) - len(done))
    rows = write_results(folder, plan, store, config, command)
    for note in plan.notes:
        _log.info(note)
    return rows
