"""Giving the words of one channel to the speakers' turns in it."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from meetrec.pretrained.guards import phrases
from meetrec.pretrained.whisper import WrittenWord
from meetrec.segment.viterbi import best_path

_TAKEOVER_SECONDS = 2.5  # of words that a cut within a sentence must put right
_DISTANCE_WEIGHT = 1e-4
_DOUBT_SECONDS = 0.5  # in a word's time, and in the bounds of a turn


def attribute(words: Sequence[WrittenWord], turns: np.ndarray) -> list[int]:
    """For each word, in order of time, a row of [turns, (start, end)].

    Of the turns at or near a word, it takes the one that holds most of its sentence: speakers
    seldom change inside one, and where two talk at once Whisper follows only one of them.
    """
    owners = []
    for phrase in phrases(words):
        own = words[phrase]
        share = _shares(own, turns)
        for word in own:
            away = np.maximum(-_shares([word], turns), 0)
            near = away <= max(away.min(), _DOUBT_SECONDS)
            owners.append(int(np.where(near, share, -np.inf).argmax()))
    return owners


def sentences(
    words: Sequence[WrittenWord], turns: np.ndarray, speakers: Sequence[str]
) -> Iterator[tuple[str, list[WrittenWord]]]:
    """Each sentence with its speaker. It is cut only where another clearly takes over.

    Whisper runs two people's words into one sentence when the second starts before the first ends.
    """
    names, speaker_of = np.unique(speakers, return_inverse=True)
    for phrase in phrases(words):
        own = list(words[phrase])
        held = np.full((len(names), len(own)), -np.inf)
        np.maximum.at(held, speaker_of, np.array([_shares([word], turns) for word in own]).T)
        # Distance decides only for a sentence that lies in nobody's turn.
        scores = np.maximum(held, _DISTANCE_WEIGHT * held).T
        owners = best_path(scores, 1, _TAKEOVER_SECONDS)
        for owner, run in groupby(zip(owners, own, strict=True), lambda pair: pair[0]):
            yield str(names[owner]), [word for _, word in run]


def _shares(words: Sequence[WrittenWord], turns: np.ndarray) -> np.ndarray:
    """Seconds of these words in each turn; below 0, how far away it is."""
    return np.minimum(turns[:, 1], words[-1].end) - np.maximum(turns[:, 0], words[0].start)
