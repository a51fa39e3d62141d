"""cpWER, tcpWER and tcORC-WER: each hypothesis speaker is a stream of words."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.glm import Glm
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion
from meetrec.progress import progress
from meetrec.scoring.attributed import scored_turns
from meetrec.scoring.counts import ErrorCounts
from meetrec.scoring.tracks import Turn
from meetrec.scoring.transcript import (
    NO_WORD,
    Token,
    tokens,
)

STREAM_METRICS = ("cpwer", "tcpwer", "tcorcwer", "greedy-tcorcwer")
MAX_ORC_STREAMS = 10  # meeteval's own limit
MAX_ORC_STATES = 50_000_000
Segments = list[dict[str, Any]]  # meeteval's SegLST


@dataclass(frozen=True)
class StreamResult:
    """Counts of one of `STREAM_METRICS`. The ORC metrics have none by speaker."""

    total: ErrorCounts
    by_speaker: Mapping[str, ErrorCounts]
    notes: Mapping[str, int]

    def to_json(self) -> dict[str, Any]:
        speakers = {speaker: counts.to_json() for speaker, counts in self.by_speaker.items()}
        return {**self.total.to_json(), "by_speaker": speakers, "notes": dict(self.notes)}


def _plain(turns: list[Turn], last: float, notes: Counter[str]) -> Segments:
    """meeteval knows neither optional words nor alternatives."""
    segments = []
    for turn in turns:
        words = [t for t in tokens(turn.items, first_choice=True) if t.key != NO_WORD]
        notes["optional_words_left_out"] += sum(word.optional for word in words)
        notes["alternatives_taken_as_their_first"] += sum(
            not isinstance(item, Token) for item in turn.items
        )
        start, end = turn.segment.start, turn.segment.end
        if text := " ".join(word.key for word in words if not word.optional):
            times = {"start_time": start, "end_time": max(start, last) if math.isinf(end) else end}
            segments.append({"speaker": turn.segment.speaker, "words": text, **times})
    return segments


def _by_speaker(segments: Segments) -> dict[str, Segments]:
    streams: dict[str, Segments] = {}
    for segment in segments:
        streams.setdefault(segment["speaker"], []).append(segment)
    return streams


def _text(segments: Segments) -> str:
    return " ".join(segment["words"] for segment in segments)


def _measure(
    rate: Callable[[Segments, Segments], Any], said: Segments, heard: Segments
) -> ErrorCounts:
    if not said or not heard:
        return ErrorCounts(0, 0, len(_text(said).split()), len(_text(heard).split()))
    found = rate(said, heard)
    correct = found.length - found.substitutions - found.deletions
    return ErrorCounts(correct, found.substitutions, found.deletions, found.insertions)


def _best_permutation(
    rate: Callable[[Segments, Segments], Any], said: Segments, heard: Segments
) -> list[tuple[str, ErrorCounts]]:
    """meeteval's own search refuses more than 20 speakers, and gives no counts by speaker."""
    from scipy.optimize import linear_sum_assignment

    speakers, labels = _by_speaker(said), _by_speaker(heard)
    size = max(len(speakers), len(labels))
    if not size:
        return []
    names = [*speakers, *["unmatched_labels"] * (size - len(speakers))]
    streams = [*labels.values(), *[[]] * (size - len(labels))]
    table = [[_measure(rate, speakers.get(name, []), s) for s in streams] for name in names]
    rows, columns = linear_sum_assignment([[counts.errors for counts in row] for row in table])
    return [(names[row], table[row][column]) for row, column in zip(rows, columns, strict=True)]


def _check_orc_size(said: Segments, heard: Segments, collar: float, exact: bool) -> None:
    streams = _by_speaker(heard)
    if len(streams) > MAX_ORC_STREAMS:
        raise MeetrecError(
            f"tcORC-WER takes up to {MAX_ORC_STREAMS} hypothesis speakers, not {len(streams)}"
        )
    states = np.ones(len(said))
    starts, ends = (np.array([s[key] for s in said]) for key in ("start_time", "end_time"))
    for stream in streams.values() if exact else ():
        times = np.sort(
            [
                t
                for s in stream
                for t in np.linspace(s["start_time"], s["end_time"], len(s["words"].split()))
            ]
        )
        reach = np.maximum.accumulate(ends) + collar
        states *= np.searchsorted(times, reach) - np.searchsorted(times, starts - collar) + 1
    if states.sum() > MAX_ORC_STATES:
        raise MeetrecError(
            f"exact tcORC-WER would need about {states.sum():.1e} states; use greedy-tcorcwer"
        )


def score_streams(
    reference: Sequence[StmSegment],
    hypothesis: Sequence[StmSegment],
    metric: str = "tcpwer",
    glm: Glm | None = None,
    uem: Sequence[UemRegion] | None = None,
    collar: float = 5.0,
) -> StreamResult:
    """One of `STREAM_METRICS`, with meeteval's edit distances and its estimates of word times."""
    from meeteval import wer

    if metric not in STREAM_METRICS:
        raise MeetrecError(f"the metric must be one of {', '.join(STREAM_METRICS)}, not {metric}")
    if not 0 <= collar < math.inf:
        raise MeetrecError(f"the collar must be zero or more seconds, not {collar}")
    rates: dict[str, Callable[[Segments, Segments], Any]] = {
        "cpwer": lambda said, heard: wer.siso_word_error_rate(_text(said), _text(heard)),
        "tcpwer": partial(wer.time_constrained_siso_word_error_rate, collar=collar),
        "tcorcwer": partial(wer.time_constrained_orc_wer, collar=collar),
        "greedy-tcorcwer": partial(wer.greedy_time_constrained_orc_wer, collar=collar),
    }
    notes: Counter[str] = Counter()
    total, by_speaker = ErrorCounts(), dict[str, ErrorCounts]()
    for sides in progress(scored_turns(reference, hypothesis, glm, uem, notes).values(), metric):
        last = max((turn.segment.end for turn in sides[1]), default=0.0)
        said, heard = (_plain(turns, last, notes) for turns in sides)
        if metric.endswith("orcwer"):
            _check_orc_size(said, heard, collar, exact=metric == "tcorcwer")
            total += _measure(rates[metric], said, heard)
            continue
        for speaker, counts in _best_permutation(rates[metric], said, heard):
            by_speaker[speaker] = by_speaker.get(speaker, ErrorCounts()) + counts
            total += counts
    return StreamResult(total, dict(sorted(by_speaker.items())), dict(+notes))
