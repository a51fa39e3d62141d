"""Sweeps: Hydra's multirun, with every point checked first and one store for all."""

import logging
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, write_json
from meetrec.pipeline.comparison import compare_runs
from meetrec.pipeline.config import PACKAGE, as_plain, load_config
from meetrec.pipeline.experiment import executor_options, run_experiment, signals_as_interrupts
from meetrec.pipeline.lab.extent import plan_extent
from meetrec.pipeline.runs import read_run
from meetrec.report.runs import runs_table

_log = logging.getLogger(__name__)


def _points(overrides: Sequence[str]) -> list[list[str]]:
    try:
        (points,) = BasicSweeper.split_arguments(
            OverridesParser.create().parse_overrides(list(overrides)), max_batch_size=None
        )
    except HydraException as error:
        raise MeetrecError(str(error).splitlines()[0]) from None
    return points


def _placed(config: dict[str, Any], folder: Path) -> dict[str, Any]:
    return config | {
        "exp_dir": str(folder),
        "store": config["store"] or str(folder.parent / "store"),
    }


def sweep_configs(overrides: Sequence[str]) -> list[dict[str, Any]]:
    """Each point's configuration, as it will run."""
    configs = [load_config(point) for point in _points(overrides)]
    top = Path(str(configs[0]["exp_dir"])).expanduser().absolute()
    return [_placed(config, top / str(number)) for number, config in enumerate(configs)]


def _run_point(config: DictConfig) -> None:
    """A launcher may call this on another machine. A failure is left in the point's folder."""
    running = HydraConfig.get()
    folder = Path(running.runtime.output_dir)
    plain = _placed(as_plain(config), folder)
    own = [f"--config-dir={each.removeprefix('file://')}" for each in running.searchpath]
    try:
        run_experiment(plain, shlex.join(["meetrec", "run", *own, *running.overrides.task]))
    except MeetrecError as error:
        write_json(folder / "error.json", str(error))


@contextmanager
def _submitted_jobs(logs: Path) -> Iterator[None]:
    """Hydra's submitit launcher leaves its jobs queued on Ctrl-C, so track and cancel them."""
    import submitit
    from submitit.core.utils import UncompletedJobError

    jobs, submit = list[Any](), submitit.AutoExecutor.map_array

    def remember(*arguments: Any) -> list[Any]:
        jobs.extend(new := submit(*arguments))
        _log.info("submitted jobs: %s", " ".join(job.job_id for job in new))
        return new

    try:
        with signals_as_interrupts(), patch.object(submitit.AutoExecutor, "map_array", remember):
            yield
    except BaseException as error:
        for job in jobs:
            job.cancel(check=False)
        if isinstance(error, UncompletedJobError | RuntimeError):
            cause = str(error).strip().partition("\n")[0]
            raise MeetrecError(f"submitit: {cause}; see {logs}") from None
        raise


def _gives_results(config: dict[str, Any]) -> bool:
    """False for a run that `until` stops at a model."""
    return not config["until"] or bool(plan_extent(config).plan.passes)


def run_sweep(overrides: Sequence[str]) -> list[tuple[str, list[dict[str, Any]]]]:
    """Point N goes to exp_dir/N. Returns what sets each apart, with its rows of results."""
    points, configs = _points(overrides), sweep_configs(overrides)
    for config in configs:
        plan_extent(config)
        executor_options(config["executor"])
    folders = [Path(config["exp_dir"]) for config in configs]
    top = folders[0].parent
    for folder in folders:
        (folder / "error.json").unlink(missing_ok=True)
    settings = [f"hydra.sweep.dir={QuotedString(str(top), Quote.single).with_quotes()}"]
    settings += ["hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null"]
    submits = any(each.startswith("hydra/launcher=submitit") for each in overrides)
    with (
        patch.object(sys, "argv", ["meetrec", "--multirun", *overrides, *settings]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),  # or else Hydra prints errors, and exits
        _submitted_jobs(top / ".submitit") if submits else nullcontext(),
    ):
        hydra.main(f"pkg://{PACKAGE}", "config", version_base=None)(_run_point)()

    common = set(points[0]).intersection(*points)
    labels = [" ".join(o.lstrip("+") for o in point if o not in common) for point in points]
    failures = [
        f"{label}: {read_json(folder / 'error.json')}"
        for label, folder in zip(labels, folders, strict=True)
        if (folder / "error.json").exists()
    ]
    if failures:
        rest = f"the other points finished: see meetrec compare {shlex.quote(str(top))}"
        raise MeetrecError("\n".join(failures + [rest] * (len(failures) < len(points))))
    return [
        (label, read_json(folder / "results.json") if _gives_results(config) else [])
        for label, folder, config in zip(labels, folders, configs, strict=True)
    ]


def sweep_table(configs: Sequence[dict[str, Any]]) -> list[str]:
    """The latest run of each point, against that of the first."""
    if not (folders := [Path(each["exp_dir"]) for each in configs if _gives_results(each)]):
        return []
    return runs_table(compare_runs([read_run(folder) for folder in folders]), folders)
