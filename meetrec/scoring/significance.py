"""Whether two systems differ by more than chance, on the same reference."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.scoring.counts import CORRECT, ScoredSegment, WerResult, WordPair
from meetrec.scoring.overlap import GAP_SPEAKER

_BOUNDARY_WORDS = 2
_RESAMPLES = 10_000


@dataclass(frozen=True)
class Comparison:
    """`stretches`, `z` and the two-sided `p_value` are the matched pairs test's.

    `relative_change` is the percent change in errors from the baseline to the system, so below
    zero is better, and `interval` is its 95% bootstrap interval. Both are None where the
    baseline has too few errors to divide by.
    """

    baseline_errors: int
    system_errors: int
    stretches: int
    z: float
    p_value: float
    relative_change: float | None
    interval: tuple[float, float] | None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def _keyed(result: WerResult) -> dict[tuple[Any, ...], ScoredSegment]:
    seen: Counter[tuple[Any, ...]] = Counter()
    keyed = {}
    for s in result.segments:
        # A gap is known by its start: its end is only the last hypothesis word in it.
        key = (s.speaker, s.recording, s.channel, s.start, s.speaker == GAP_SPEAKER or s.end)
        seen[key] += 1
        keyed[*key, seen[key]] = s
    return keyed


def _errors_by_place(pairs: Sequence[WordPair]) -> list[int]:
    """Errors before the first reference word, on it, between it and the next, and so on."""
    errors = [0]
    for pair in pairs:
        if pair.reference is None:
            errors[-1] += pair.kind != CORRECT
        else:
            errors += [pair.kind != CORRECT, 0]
    return errors


def _differences(baseline: Sequence[WordPair], system: Sequence[WordPair]) -> Iterator[int]:
    """The difference in errors in each stretch between runs of words that both have right."""
    first, second = _errors_by_place(baseline), _errors_by_place(system)
    if len(first) != len(second):  # they took alternatives of different length
        first, second = [sum(first)], [sum(second)]
    difference, right_words, in_stretch = 0, 0, False
    for place, (one, other) in enumerate(zip(first, second, strict=True)):
        if one or other:
            difference, right_words, in_stretch = difference + other - one, 0, True
        right_words += place % 2 and not (one or other)
        if in_stretch and right_words == _BOUNDARY_WORDS:
            yield difference
            difference, in_stretch = 0, False
    if in_stretch:
        yield difference


def _interval(errors: np.ndarray, seed: int) -> tuple[float, float] | None:
    """Resample the rows of (baseline errors, system errors), as counts of each distinct row."""
    rows, counts = np.unique(errors, axis=0, return_counts=True)
    draws = np.random.default_rng(seed).multinomial(len(errors), counts / len(errors), _RESAMPLES)
    baseline, system = (draws @ rows).T
    with np.errstate(divide="ignore", invalid="ignore"):
        change = np.nan_to_num(100 * (system - baseline) / baseline, nan=0.0, posinf=np.inf)
    low, high = np.quantile(change, [0.025, 0.975], method="nearest").tolist()
    return (low, high) if math.isfinite(high) else None


def compare(baseline: WerResult, system: WerResult, seed: int = 0) -> Comparison:
    """NIST's matched pairs sentence-segment word error test, and a bootstrap over segments."""
    first, second = _keyed(baseline), _keyed(system)
    if any(key[0] != GAP_SPEAKER for key in first.keys() ^ second.keys()):
        raise MeetrecError("the two systems were not scored on the same reference segments")
    differences: list[int] = []
    errors = []
    for key in sorted(first.keys() | second.keys()):
        both = [side.get(key) for side in (first, second)]
        differences += _differences(*(segment.pairs if segment else () for segment in both))
        errors.append([segment.counts.errors if segment else 0 for segment in both])
    spread = float(np.std(differences, ddof=1)) if len(differences) > 1 else 0.0
    if not spread and len(differences) > 1:  # all alike: take the spread about zero instead
        spread = abs(differences[0])
    z = float(np.mean(differences)) / spread * math.sqrt(len(differences)) if spread else 0.0
    before, after = baseline.total.errors, system.total.errors
    return Comparison(
        before,
        after,
        len(differences),
        z,
        math.erfc(abs(z) / math.sqrt(2)),
        100 * (after - before) / before if before else None,
        _interval(np.array(errors), seed) if before else None,
    )
