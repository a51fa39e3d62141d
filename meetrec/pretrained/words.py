"""Whisper's words, and the sentences that they make."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_PAUSE_SECONDS = 1.0
_TITLES = ("Mr.", "Mrs.", "Ms.", "Dr.", "Prof.", "St.")
# Also the marks of Arabic, Urdu, Hindi, Armenian, Amharic, Khmer, Burmese, Chinese and Japanese.
_SENTENCE_END = re.compile(r"[.?!\u061f\u06d4\u0964\u0589\u1362\u17d4\u104b\u3002\uff01\uff1f]\W*$")


class WrittenWord(NamedTuple):
    """With its case and punctuation. Times are in seconds."""

    text: str
    start: float
    end: float
    confidence: float


class WindowHypothesis(NamedTuple):
    """Whisper's output for one 30 s window."""

    words: list[WrittenWord]
    no_speech: float  # Whisper's no-speech probability


def is_spoken(character: str) -> bool:
    """A letter or a digit, or a combining mark, as most vowels of Indian scripts are."""
    return character.isalnum() or unicodedata.category(character).startswith("M")


def bare(text: str) -> str:
    """Without case and punctuation, for comparing words."""
    return "".join(c for c in text.casefold() if is_spoken(c) or c == "_")


def ends_sentence(text: str) -> bool:
    return bool(_SENTENCE_END.search(text)) and text not in _TITLES


def capitalized(words: Sequence[WrittenWord]) -> list[WrittenWord]:
    """With a capital for each sentence, which a window that follows a prompt lacks."""
    starts = [True, *(ends_sentence(word.text) for word in words)]
    return [
        word._replace(text=word.text.capitalize()) if first and word.text.islower() else word
        for word, first in zip(words, starts, strict=False)
    ]


def phrases(words: Sequence[WrittenWord]) -> Iterator[slice]:
    """Sentences, which a long pause also ends."""
    first = 0
    for after, word in enumerate(words, 1):
        ends = ends_sentence(word.text)
        if after == len(words) or ends or words[after].start - word.end > _PAUSE_SECONDS:
            yield slice(first, after)
            first = after
