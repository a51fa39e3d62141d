"""The words on which several outputs agree, in text and in time (AMIDA's supervision)."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

import numpy as np


class TimedWord(Protocol):
    @property
    def text(self) -> str: ...
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...


def agreed(words: Sequence[TimedWord], others: Sequence[Sequence[TimedWord]]) -> np.ndarray:
    """Which of `words` every other output has too, with each one's middle inside the other."""
    kept = np.ones(len(words), bool)
    for other in others:
        spans = defaultdict(list)
        for word in sorted(other, key=lambda word: word.end):
            spans[word.text].append((word.end, word.start))
        for number, word in enumerate(words):
            middle, same = (word.start + word.end) / 2, spans[word.text]
            place = bisect_left(same, (middle,))
            kept[number] &= any(
                start <= middle and word.start <= (start + end) / 2 <= word.end
                for end, start in same[place : place + 2]
            )
    return kept
