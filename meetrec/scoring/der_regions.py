"""The stretches that md-eval.pl scores, and those that it leaves out, by a reference's lines."""

import math
from bisect import bisect_left, bisect_right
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


def around_vocal_noise(lines: Mapping[str, Sequence[SpeakerTurn]]) -> list[Span]:
    """Each NON-LEX line, with a margin that stops at a word or at either end of a turn."""
    noises, words, turns = (
        [(line.start, line.end) for line in lines.get(line_type, ()) if line.end > line.start]
        for line_type in ("NON-LEX", "LEXEME", "SPEAKER")
    )
    in_word = Spans(words)
    stops = sorted([-math.inf, math.inf, *(edge for span in words + turns for edge in span)])
    zones = []
    for start, end in noises:
        if start not in in_word:
            start = max(start - _NON_LEX_MARGIN, stops[bisect_right(stops, start) - 1])
        if not in_word.covers(end, end + 1e-9):
            after = stops[bisect_left(stops, end)]
            end = min(end + _NON_LEX_MARGIN, after)
        zones.append((start, end))
    return zones
