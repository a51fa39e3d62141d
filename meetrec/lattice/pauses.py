"""SRI's pause model: how long the pause between two words is, given those words.

A pause is absent, short or long. The word before it and the word after it each give a likelihood
ratio, p(length | word) / p(length), so a lattice is scored arc by arc and needs no expansion.
The pauses at the two ends of an utterance depend on the segmenter, and are ignored.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meetrec.hmm.hmm import STARTS_WORD, Hmm
from meetrec.lattice.lattice import NO_WORD, Lattice, Weights
from meetrec.lattice.posteriors import forward_backward

_BOUNDS = (0.055, 0.305)  # seconds, between the lengths; off the grid of frames
_LENGTHS = len(_BOUNDS) + 1
_PRIOR_COUNT = 10.0  # the weight of the distribution of all pauses, in examples
_BEFORE, _AFTER = 0, 1

Pause = tuple[str, float, str]  # the word before, seconds, and the word after


def aligned_pauses(
    words: Sequence[str], alignment: np.ndarray, hmm: Hmm, seconds: float
) -> list[Pause]:
    """Between each two neighbours among the `words` of one utterance; a frame lasts `seconds`."""
    starts = np.flatnonzero(hmm.boundary[alignment])
    is_word = hmm.boundary[alignment[starts]] == STARTS_WORD
    ends = np.append(starts[1:], len(alignment))
    gaps = (starts[is_word][1:] - ends[is_word][:-1]) * seconds
    return list(zip(words, gaps.tolist(), words[1:], strict=False))


@dataclass(frozen=True)
class PauseModel:
    words: tuple[str, ...]
    counts: np.ndarray  # [words, before or after the word, lengths]
    weight: float  # of its costs, beside the LM's 1

    @cached_property
    def _costs(self) -> np.ndarray:
        """As `counts`, with a last row of zeros for words that it has not seen."""
        overall = self.counts[:, _AFTER].sum(axis=0) + 1.0
        overall /= overall.sum()
        smoothed = self.counts + _PRIOR_COUNT * overall
        ratios = smoothed / smoothed.sum(axis=2, keepdims=True) / overall
        return -self.weight * np.log(np.concatenate([ratios, np.ones((1, 2, _LENGTHS))]))

    def rows(self, words: Sequence[str]) -> np.ndarray:
        """A lattice's word list, in the form that `arc_costs` takes."""
        known = {word: row for row, word in enumerate(self.words)}
        return np.array([known.get(word, len(known)) for word in words])

    def arc_costs(
        self, lattice: Lattice, rows: np.ndarray, weights: Weights, seconds: float
    ) -> np.ndarray:
        """An arc has the pauses that lie on the best path through it."""
        cost, costs = lattice.costs(weights), np.zeros(len(lattice.word))
        from_start, to_end = forward_backward(lattice, cost, summed=False)
        sides = (
            (_BEFORE, lattice.target, lattice.source, from_start),
            (_AFTER, lattice.source, lattice.target, to_end),
        )
        for side, near, far, beyond in sides:
            frames = _pause_frames(lattice, near, far, cost + beyond[far])[far]
            scored = np.flatnonzero((lattice.word != NO_WORD) & np.isfinite(frames))
            length = np.searchsorted(_BOUNDS, frames[scored] * seconds)
            costs[scored] += self._costs[rows[lattice.word[scored]], side, length]
        return costs


def _pause_frames(
    lattice: Lattice, near: np.ndarray, far: np.ndarray, cost: np.ndarray
) -> np.ndarray:
    """For each node, the frames up to the next word on the best path; infinite if none comes.

    The path takes each arc from its `near` node to its `far` one. `cost` includes the rest of it.
    """
    ranked = np.lexsort((cost, near))
    best = ranked[np.diff(near[ranked], prepend=-1) > 0]
    frames = np.full(len(lattice.frame), np.inf)
    frames[near[best[lattice.word[best] != NO_WORD]]] = 0
    silences = best[lattice.word[best] == NO_WORD]
    lengths = lattice.durations[silences]
    while not np.array_equal(frames[near[silences]], longer := lengths + frames[far[silences]]):
        frames[near[silences]] = longer
    return frames


def train_pauses(pauses: Iterable[Pause], weight: float) -> PauseModel:
    rows: dict[str, int] = {}
    seen = [
        (rows.setdefault(word, len(rows)), side, np.searchsorted(_BOUNDS, seconds))
        for before, seconds, after in pauses
        for word, side in ((before, _AFTER), (after, _BEFORE))
    ]
    counts = np.zeros((len(rows), 2, _LENGTHS))
    np.add.at(counts, tuple(np.array(seen, int).reshape(-1, 3).T), 1)
    return PauseModel(tuple(rows), counts, weight)
