"""Detect Whisper's hallucinations: text in silence, impossibly fast text and repetition loops."""

from collections.abc import Sequence

import numpy as np

from meetrec.formats.scripts import UNSPACED_CHARACTER
from meetrec.pretrained.words import WindowHypothesis, bare, phrases

_NO_SPEECH_THRESHOLD = 0.6  # a window's no-speech probability, as in Whisper's own decoding
_MIN_CONFIDENCE = 0.35  # the mean over such a window's words
_LONGEST_LOOP = 30  # words in what is repeated
_LOOP_REPEATS, _LOOP_WORDS = 3, 8  # people repeat themselves too, but less than both of these
_MAX_WORDS_PER_SECOND = 12.0
_MIN_RATE_WORDS = 5  # a shorter sentence is not checked for its speaking rate


def looped(texts: Sequence[str]) -> np.ndarray:
    """A mask of the repeated words in each loop. Their first occurrence is not marked."""
    keys = np.array([bare(text) for text in texts])
    marked = np.zeros(len(keys), bool)
    for period in range(1, min(_LONGEST_LOOP, len(keys) // _LOOP_REPEATS) + 1):
        same = np.diff(keys[period:] == keys[:-period], prepend=False, append=False)
        for first, last in np.flatnonzero(same).reshape(-1, 2):
            if last - first + period >= max(_LOOP_REPEATS * period, _LOOP_WORDS):
                marked[first + period : last + period] = True
    return marked


def hallucinations(hypothesis: WindowHypothesis) -> list[str | None]:
    """For each word, why it is taken to be a hallucination, or None."""
    words = hypothesis.words
    if (
        words
        and hypothesis.no_speech > _NO_SPEECH_THRESHOLD
        and np.mean([w.confidence for w in words]) < _MIN_CONFIDENCE
    ):
        return ["no speech"] * len(words)
    reasons: list[str | None] = [None] * len(words)
    for phrase in phrases(words):
        own = words[phrase]
        # A word of a script without spaces is a token, which in Thai is less than a syllable.
        count = sum(0.5 if UNSPACED_CHARACTER.search(word.text) else 1 for word in own)
        if count >= max(_MIN_RATE_WORDS, _MAX_WORDS_PER_SECOND * (own[-1].end - own[0].start)):
            reasons[phrase] = ["no time to say it"] * len(own)
    for index in np.flatnonzero(looped([word.text for word in words])):
        reasons[index] = "a loop"
    return reasons
