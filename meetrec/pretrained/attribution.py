"""Giving the words of one channel to the speakers' turns in it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from meetrec.pretrained.guards import phrases
from meetrec.pretrained.whisper import WrittenWord

_LONGEST_SENTENCE = 20.0  # seconds; a longer one is where Whisper has stopped punctuating
_DOUBT_SECONDS = 0.5  # in a word's time, and in the bounds of a turn


def attribute(words: Sequence[WrittenWord], turns: np.ndarray) -> list[int]:
    """For each word, in order of time, a row of [turns, (start, end)].

    Of the turns at or near a word, it takes the one that holds most of its sentence: speakers
    seldom change inside one, and where two talk at once Whisper follows only one of them.
    """
    owners = []
    starts, ends = turns.T
    for phrase in phrases(words):
        own = words[phrase]
        share = np.minimum(ends, own[-1].end) - np.maximum(starts, own[0].start)
        for word in own:
            away = np.maximum(np.maximum(starts - word.end, word.start - ends), 0)
            near = away <= max(away.min(), _DOUBT_SECONDS)
            owners.append(int(np.where(near, share, -np.inf).argmax()))
    return owners


def sentences(
    words: Sequence[WrittenWord], speakers: Sequence[str]
) -> Iterator[tuple[str, list[WrittenWord]]]:
    """Each sentence whole, with the speaker of most of its words."""
    for phrase in phrases(words):
        own = list(words[phrase])
        if own[-1].end - own[0].start <= _LONGEST_SENTENCE:
            yield Counter(speakers[phrase]).most_common(1)[0][0], own
        else:
            for speaker, run in groupby(zip(speakers[phrase], own, strict=True), lambda x: x[0]):
                yield speaker, [word for _, word in run]
