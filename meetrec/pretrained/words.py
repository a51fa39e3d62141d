"""Whisper's words, and the sentences that they make."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_PAUSE_SECONDS = 1.0
_TITLES = ("Mr.", "Mrs.", "Ms.", "Dr.", "Prof.", "St.")


class WrittenWord(NamedTuple):
    """With its case and punctuation. Times are in seconds."""

    text: str
    start: float
    end: float
    confidence: float


class Heard(NamedTuple):
    """What Whisper made of one window."""

    words: list[WrittenWord]
    no_speech: float  # its probability that nobody speaks


def bare(text: str) -> str:
    """Without case and punctuation, for comparing words."""
    return re.sub(r"\W", "", text.casefold())


def _ends_sentence(word: WrittenWord) -> bool:
    return bool(re.search(r"[.?!]\W*$", word.text)) and word.text not in _TITLES


def capitalized(words: Sequence[WrittenWord]) -> list[WrittenWord]:
    """With a capital for each sentence, which a window that follows a prompt lacks."""
    starts = [True, *map(_ends_sentence, words)]
    return [
        word._replace(text=word.text.capitalize()) if first and word.text.islower() else word
        for word, first in zip(words, starts, strict=False)
    ]


def phrases(words: Sequence[WrittenWord]) -> Iterator[slice]:
    """Sentences, which a long pause also ends."""
    first = 0
    for after, word in enumerate(words, 1):
        ends = _ends_sentence(word)
        if after == len(words) or ends or words[after].start - word.end > _PAUSE_SECONDS:
            yield slice(first, after)
            first = after
