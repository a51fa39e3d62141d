"""Optuna's TPE and a local search. Both are deterministic, so a rerun resumes from the store."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import optuna

from meetrec.errors import MeetrecError
from meetrec.pipeline.tuning.space import Interval, Space


@dataclass(frozen=True)
class Trial:
    wer: float
    rtf: float
    overrides: tuple[str, ...] = ()


Evaluate = Callable[[dict[str, str]], Trial | None]  # None for invalid settings


def frontier(trials: Sequence[Trial]) -> list[Trial]:
    """The Pareto front of WER against RTF, the fastest first."""
    best: list[Trial] = []
    for trial in sorted(trials, key=lambda each: (each.rtf, each.wer)):
        if not best or trial.wer < best[-1].wer:
            best.append(trial)
    return best


def rank(trial: Trial, max_rtf: float = math.inf) -> tuple[float, float, float]:
    """Lower is better: first be fast enough, then accurate."""
    return max(trial.rtf - max_rtf, 0), trial.wer, trial.rtf


def _suggest(trial: optuna.Trial, key: str, values: Interval | list[str]) -> str:
    if not isinstance(values, Interval):
        return trial.suggest_categorical(key, values)
    if values.whole:
        return str(trial.suggest_int(key, int(values.low), int(values.high), log=values.log))
    return str(float(f"{trial.suggest_float(key, values.low, values.high, log=values.log):.3g}"))


def explore(space: Space, evaluate: Evaluate, trials: int) -> None:
    """Optuna's tree-structured Parzen estimator, on WER and speed at once."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(seed=0, n_startup_trials=max(trials // 3, 2))
    study = optuna.create_study(directions=["minimize", "minimize"], sampler=sampler)
    for _ in range(trials):
        asked = study.ask()
        if found := evaluate({key: _suggest(asked, key, each) for key, each in space.items()}):
            study.tell(asked, [found.wer, found.rtf])
        else:
            study.tell(asked, state=optuna.trial.TrialState.FAIL)


def descend(space: Space, evaluate: Evaluate, start: Trial, max_rtf: float) -> None:
    """Change one key at a time, and keep what is better, until nothing is."""
    moves = []
    for key, values in space.items():
        if isinstance(values, Interval):
            raise MeetrecError(f"{key}: a local search needs choices, such as A,B or range(A,B)")
        moves += [{key: value} for value in values]
    point: dict[str, str] = {}
    best, improved = start, True
    while improved:
        improved = False
        for move in moves:
            found = evaluate(point | move)
            if found and rank(found, max_rtf) < rank(best, max_rtf):
                point, best, improved = point | move, found, True
