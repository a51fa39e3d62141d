"""Running a search's trials on the store, and writing what it found."""

import logging
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json, write_lines
from meetrec.formats.outputs import user_outputs
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.executor import Executor
from meetrec.pipeline.experiment import folder_and_store, running
from meetrec.pipeline.options import choose
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.results import result_rows
from meetrec.pipeline.step import ancestry
from meetrec.pipeline.store import Store
from meetrec.pipeline.tuning.optimizers import Trial, descend, explore, frontier, rank
from meetrec.pipeline.tuning.space import graph_space, search_space, split_overrides
from meetrec.report.plots import speed_curve
from meetrec.report.tables import markdown_table

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Goal:
    target: str  # a pass
    over: str  # search or graph
    trials: int
    max_rtf: float


@dataclass
class _Trials:
    """Settings that come to the same steps are one trial."""

    fixed: Sequence[str]
    config_dir: Path | None
    goal: Goal
    store: Store
    executor: Executor
    done: dict[tuple[str, ...], Trial] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)  # overrides: why

    def evaluate(self, point: dict[str, str]) -> Trial | None:
        if len(self.done) > self.goal.trials:
            return None
        overrides = tuple(f"{key}={value}" for key, value in point.items())
        try:
            config = load_config(hydra_overrides([*self.fixed, *overrides], self.config_dir))
            plan = plan_experiment(config | {"sets": ["dev"]})
        except MeetrecError as error:
            if not point:
                raise
            self.refused[shlex.join(overrides)] = str(error)
            return None
        passes = [each for each in plan.passes if each.name == self.goal.target]
        targets = [job for each in passes for job in (each.score, each.weights, each.change) if job]
        if (key := tuple(job.name for job in targets)) not in self.done:
            self.store.run(targets, self.executor)
            costs = {job.name: self.store.record(job)["cpu_seconds"] for job in ancestry(targets)}
            rows = result_rows(passes, self.store, costs)
            wer, rtf = (fmean(row[name] for row in rows) for name in ("wer", "rtf_total"))
            trial = Trial(wer, rtf, overrides)
            _log.info("trial %d: WER %.2f at RTF %.4f", len(self.done), trial.wer, trial.rtf)
            self.done[key] = trial
        return self.done[key]


def _summary(trials: _Trials) -> Iterator[str]:
    done, goal = list(trials.done.values()), trials.goal
    best = min(done, key=lambda trial: rank(trial, goal.max_rtf))
    rows = [
        [shlex.join(each.overrides) or "(as given)", f"{each.wer:.2f}", f"{each.rtf:.4f}"]
        for each in dict.fromkeys([done[0], *frontier(done)])
    ]
    yield from markdown_table(["Overrides", "dev WER", "RTF so far"], rows, labels=1)
    yield ""
    choice = "The best" if best.rtf <= goal.max_rtf else "None is fast enough. The fastest"
    yield f"{choice} of {len(done)} trials has WER {best.wer:.2f} at RTF {best.rtf:.4f}:"
    yield from ("", f"    {shlex.join(best.overrides) or '(as given)'}")
    if trials.refused:
        yield from ("", f"{len(trials.refused)} settings were invalid; tuning.json says why.")


def _write(folder: Path, trials: _Trials, command: str) -> None:
    done = list(trials.done.values())
    record: dict[str, Any] = {"trials": [vars(each) for each in done], "refused": trials.refused}
    with user_outputs([folder / name for name in ("tuning.json", "tuning.svg", "TUNING.md")], []):
        write_json(folder / "tuning.json", record)
        tried, best = ([(each.rtf, each.wer) for each in part] for part in (done, frontier(done)))
        write_lines(folder / "tuning.svg", [speed_curve(tried, best, trials.goal.target)])
        head = ["# Tuning", "", *(f"    {line}" for line in command.splitlines()), ""]
        write_lines(folder / "TUNING.md", [*head, *_summary(trials), "", "![](tuning.svg)"])


def tune(overrides: Sequence[str], config_dir: Path | None, goal: Goal, command: str) -> list[str]:
    """Return a summary, as lines."""
    fixed, space = split_overrides(overrides)
    config = load_config(hydra_overrides(fixed, config_dir))
    if given := [key for key in ("force", "until") if config[key]]:
        raise MeetrecError(f"{given[0]} is for `meetrec run`; a search stops at its --pass")
    plan_experiment(config)
    choose("--pass", goal.target, config["passes"])
    default_space = graph_space if goal.over == "graph" else search_space
    space = space or default_space(config["passes"], goal.target)
    folder, store = folder_and_store(config)
    with running(config, store, command) as executor:
        trials = _Trials(fixed, config_dir, goal, store, executor)
        start = trials.evaluate({})
        assert start
        if goal.over == "graph":
            descend(space, trials.evaluate, start, goal.max_rtf)
        else:
            explore(space, trials.evaluate, goal.trials)
    if len(trials.done) == 1 and trials.refused:
        raise MeetrecError(next(iter(trials.refused.values())))
    _write(folder, trials, command)
    return [*_summary(trials), "", f"The curve is in {folder / 'tuning.svg'}"]
