"""Giving aligned words back to the transcript's passages, and so to their speakers."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple


class Turn(NamedTuple):
    speaker: str | None
    start: float
    end: float
    text: str


def aligned_turns(
    words: Sequence[tuple[str, float, float, bool]],
    positions: Sequence[int | None],
    passage_of: Sequence[int],
    speakers: Sequence[str | None],
) -> Iterator[Turn]:
    """A turn for each passage. A word with no position in the transcript joins the one before."""
    passages, latest = [], 0
    for position in positions:
        passages.append(latest := latest if position is None else passage_of[position])
    for passage, pairs in groupby(zip(passages, words, strict=True), lambda pair: pair[0]):
        own = [word for _, word in pairs]
        yield Turn(speakers[passage], own[0][1], own[-1][2], " ".join(word[0] for word in own))
