"""Finding what Whisper invents: text in silence, and phrases that it repeats without end."""

from collections.abc import Sequence

import numpy as np

from meetrec.formats.scripts import UNSPACED_CHARACTER
from meetrec.pretrained.words import Heard, bare, phrases

_SILENT, _UNSURE = 0.6, 0.35  # a window's probability of no speech; its words' mean confidence
_LONGEST_LOOP = 30  # words in what is repeated
_LOOP_REPEATS, _LOOP_WORDS = 3, 8  # people repeat themselves too, but less than both of these
_FASTEST = 12.0  # words a second, over at least...
_RUSH_WORDS = 5


def looped(texts: Sequence[str]) -> np.ndarray:
    """Marks the repetitions in each loop, but not what they repeat."""
    keys = np.array([bare(text) for text in texts])
    marked = np.zeros(len(keys), bool)
    for period in range(1, min(_LONGEST_LOOP, len(keys) // _LOOP_REPEATS) + 1):
        same = np.diff(keys[period:] == keys[:-period], prepend=False, append=False)
        for first, last in np.flatnonzero(same).reshape(-1, 2):
            if last - first + period >= max(_LOOP_REPEATS * period, _LOOP_WORDS):
                marked[first + period : last + period] = True
    return marked


def inventions(heard: Heard) -> list[str | None]:
    """For each word, why it is taken to be invented, if it is."""
    words = heard.words
    if words and heard.no_speech > _SILENT and np.mean([w.confidence for w in words]) < _UNSURE:
        return ["no speech"] * len(words)
    reasons: list[str | None] = [None] * len(words)
    for phrase in phrases(words):
        own = words[phrase]
        # A word of a script without spaces is a token, which in Thai is less than a syllable.
        count = sum(0.5 if UNSPACED_CHARACTER.search(word.text) else 1 for word in own)
        if count >= max(_RUSH_WORDS, _FASTEST * (own[-1].end - own[0].start)):
            reasons[phrase] = ["no time to say it"] * len(own)
    for index in np.flatnonzero(looped([word.text for word in words])):
        reasons[index] = "a loop"
    return reasons
