"""A lattice for a recogniser that gives one hypothesis, so that it can go wherever lattices go."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import NO_WORD, Lattice
from meetrec.lexicon.normalize import UNKNOWN_WORD

_FRAME_SECONDS = 0.01
_MIN_CONFIDENCE = 0.05
_UNKNOWN = 1  # the number of the reject word

TimedWord = tuple[str, float, float, float]  # text, start and end in seconds, confidence


def one_best_archive(hypotheses: Mapping[str, Iterable[TimedWord]]) -> LatticeArchive:
    """Each best path is the given words, in their order, with their confidences as posteriors.

    The rest of a word's probability goes to the reject word, in arcs that are each less likely.
    """
    ids = {"<eps>": NO_WORD, UNKNOWN_WORD: _UNKNOWN}
    lattices = {name: _lattice(words, ids) for name, words in hypotheses.items()}
    return LatticeArchive(lattices, tuple(ids), _FRAME_SECONDS)


def _lattice(words: Iterable[TimedWord], ids: dict[str, int]) -> Lattice:
    frames, arcs = [0], list[tuple[int, int, float]]()  # source, word, probability
    for text, start, end, confidence in words:
        if (first := round(start / _FRAME_SECONDS)) > frames[-1]:
            arcs.append((len(frames) - 1, NO_WORD, 1))
            frames.append(first)
        posterior = min(max(confidence, _MIN_CONFIDENCE), 1 - 1e-6)
        competitors = math.ceil(1.01 * (1 - posterior) / posterior)
        arcs.append((len(frames) - 1, ids.setdefault(text, len(ids)), posterior))
        arcs += [(len(frames) - 1, _UNKNOWN, (1 - posterior) / competitors)] * competitors
        frames.append(max(round(end / _FRAME_SECONDS), frames[-1] + 1))
    if not arcs:
        frames, arcs = [0, 1], [(0, NO_WORD, 1)]
    source, word = (np.array([arc[column] for arc in arcs], np.int32) for column in (0, 1))
    cost = -np.log(np.array([arc[2] for arc in arcs], np.float32))
    nodes, no_states = np.array(frames, np.int32), np.empty(0, np.int32)
    return Lattice(nodes, source, source + 1, word, cost, np.zeros_like(cost), no_states)
