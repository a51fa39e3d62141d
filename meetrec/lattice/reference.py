"""Denominator lattices: an utterance's competing hypotheses, with the reference path added."""

from dataclasses import dataclass, fields, replace

import numpy as np

from meetrec.hmm.hmm import STARTS_WORD, Hmm
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.posteriors import arc_posteriors


@dataclass(frozen=True)
class Denominator:
    lattice: Lattice
    path: np.ndarray  # the arcs of the reference, in order

    @property
    def reference(self) -> np.ndarray:
        """A transition id for each frame."""
        return self.lattice.alignment_of(self.path)


def single_path(alignment: np.ndarray, words: np.ndarray, scores: np.ndarray, hmm: Hmm) -> Lattice:
    """An alignment of `words` as a lattice with no graph costs; `scores` are [frames, pdfs]."""
    starts = np.flatnonzero(hmm.boundary[alignment])
    word = np.zeros(len(starts), np.int32)
    word[hmm.boundary[alignment[starts]] == STARTS_WORD] = words
    own = scores[np.arange(len(alignment)), hmm.transitions.pdf[alignment]]
    frame = np.append(starts, len(alignment)).astype(np.int32)
    nodes = np.arange(len(frame), dtype=np.int32)
    acoustic = -np.add.reduceat(own, starts).astype(np.float32)
    return Lattice(frame, nodes[:-1], nodes[1:], word, 0 * acoustic, acoustic, alignment)


def with_unigram_costs(lattice: Lattice, word_costs: np.ndarray, hmm: Hmm) -> Lattice:
    """Each arc gets the cost of its own word and transitions, which holds on any path."""
    durations = lattice.durations
    transitions = np.add.reduceat(hmm.costs[lattice.alignment], np.cumsum(durations) - durations)
    return replace(lattice, graph_cost=(word_costs[lattice.word] + transitions).astype(np.float32))


def _meeting_nodes(lattice: Lattice, reference: Lattice, weights: Weights) -> np.ndarray:
    """The node of `lattice` for each node of `reference`; -1 where it has none at that time.

    Best is a node that the reference's own arcs enter and leave, and then a likely one.
    """
    starts, ends = lattice.frame[lattice.source], lattice.frame[lattice.target]
    unit = np.searchsorted(reference.frame, starts, "right") - 1
    alike = (reference.frame[unit] == starts) & (reference.frame[unit + 1] == ends)
    arcs = np.flatnonzero(alike & (reference.word[unit] == lattice.word))
    differing = lattice.alignment_of(arcs) != reference.alignment_of(unit[arcs])
    same = np.setdiff1d(arcs, np.repeat(arcs, lattice.durations[arcs])[differing])
    posteriors = arc_posteriors(lattice, lattice.costs(weights))
    merit = np.bincount(lattice.source, posteriors, len(lattice.frame))
    merit[lattice.source[same]] += 2
    merit[lattice.target[same]] += 2
    order = np.lexsort((merit, lattice.frame))
    best = order[np.searchsorted(lattice.frame[order], reference.frame, "right") - 1]
    return np.where(lattice.frame[best] == reference.frame, best, -1)


def join_reference(lattice: Lattice, reference: Lattice, weights: Weights) -> Denominator:
    """Merge a `single_path` into `lattice`, word by word. Both need `with_unigram_costs`.

    A parallel path would be counted twice where the search had found it too, and would
    have no posterior anywhere once a single word of a long utterance fitted badly.
    """
    nodes = _meeting_nodes(lattice, reference, weights)
    new = nodes < 0
    nodes[new] = len(lattice.frame) + np.arange(new.sum())
    frame = np.append(lattice.frame, reference.frame[new])
    added = replace(reference, frame=frame[:0], source=nodes[:-1], target=nodes[1:])
    columns = (np.append(getattr(lattice, f.name), getattr(added, f.name)) for f in fields(Lattice))
    both = replace(Lattice(*columns), frame=frame)

    following, word = np.full((2, len(frame)), -1)
    following[added.source], word[added.source] = added.target, added.word
    replaced = (following[lattice.source] == lattice.target) & (
        word[lattice.source] == lattice.word
    )
    kept = np.flatnonzero(np.append(~replaced, np.ones(len(added.word), bool)))
    by_time = np.argsort(frame, kind="stable")
    number = np.argsort(by_time).astype(np.int32)
    kept = kept[np.argsort(number[both.source[kept]], kind="stable")]
    joined = Lattice(
        frame[by_time],
        number[both.source[kept]],
        number[both.target[kept]],
        both.word[kept],
        both.graph_cost[kept],
        both.acoustic_cost[kept],
        both.alignment_of(kept),
    )
    return Denominator(joined, np.flatnonzero(kept >= len(lattice.word)))
