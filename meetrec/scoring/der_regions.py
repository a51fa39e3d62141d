"""The stretches that md-eval.pl scores, and those that it leaves out, by a reference's lines."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence

from meetrec.formats.rttm import SpeakerTurn
from meetrec.scoring.selection import Spans

Span = tuple[float, float]
# Without a UEM, a recording is scored from the first of these lines to the end of the last.
_EXTENT_TYPES = (
    "SPEAKER",
    "SEGMENT",
    "LEXEME",
    "NON-LEX",
    "SU",
    "EDIT",
    "FILLER",
    "IP",
    "CB",
    "A/P",
)
REFERENCE_TYPES = (*_EXTENT_TYPES, "NOSCORE")
_NON_LEX_MARGIN = 0.5  # seconds


def extent(lines: Mapping[str, Sequence[SpeakerTurn]]) -> Span:
    """Of one track's lines, by type."""
    timed = [line for line_type in _EXTENT_TYPES for line in lines.get(line_type, ())]
    return min(line.start for line in timed), max(line.end for line in timed)


def _as_summed(line: SpeakerTurn) -> Span:
    """md-eval adds start and duration without rounding, and that settles some ties."""
    return line.start, line.start + round(line.end - line.start, 9)


def with_open_end(
    zones: Sequence[Span], lines: Mapping[str, Sequence[SpeakerTurn]], end: float
) -> list[Span]:
    """md-eval resumes scoring only at a word or a turn, so a zone after them all runs to `end`."""
    speech = (line for kind in ("SPEAKER", "LEXEME") for line in lines.get(kind, ()))
    last = max((stop for _, stop in zones), default=-math.inf)
    is_open = zones and all(line.end < last - 1e-6 for line in speech)
    return [*zones, (last, max(last, end))] if is_open else list(zones)


def around_vocal_noise(lines: Mapping[str, Sequence[SpeakerTurn]]) -> list[Span]:
    """Each NON-LEX line, with a margin that stops at a word or at either end of a turn."""
    noises, words, turns = (
        [_as_summed(line) for line in lines.get(line_type, ()) if line.end > line.start]
        for line_type in ("NON-LEX", "LEXEME", "SPEAKER")
    )
    in_word = Spans(words)
    # md-eval takes ends before starts, and otherwise the line with the earlier middle first.
    # That decides whether a turn which starts or ends exactly with the noise stops its margin.
    events = [(-math.inf, 0, 0.0), (math.inf, 0, 0.0)]
    for start, end in words + turns:
        events += [(start, 1, start + end), (end, 0, start + end)]
    events.sort()
    zones = []
    for start, end in noises:
        before = events[bisect_right(events, (start, 1, start + end)) - 1][0]
        after = events[bisect_right(events, (end, 0, start + end))][0]
        if start not in in_word:
            start = max(start - _NON_LEX_MARGIN, before)
        if not in_word.covers(end, end + 1e-9):
            end = min(end + _NON_LEX_MARGIN, after)
        zones.append((start, end))
    return zones
