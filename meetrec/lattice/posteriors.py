"""Forward-backward over lattices: arc posteriors, pruning and word confidences."""

import numpy as np

from meetrec.jit import kernel
from meetrec.lattice.lattice import Lattice, Weights


@kernel
def _sweep(source: np.ndarray, target: np.ndarray, cost: np.ndarray, nodes: int, first: int,
           summed: bool) -> np.ndarray:  # fmt: skip
    total = np.full(nodes, np.inf)
    total[first] = 0.0
    for arc in range(len(source)):
        old, new = total[target[arc]], total[source[arc]] + cost[arc]
        total[target[arc]] = -np.logaddexp(-old, -new) if summed else min(old, new)
    return total


def forward_backward(
    lattice: Lattice, cost: np.ndarray, summed: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's cost from the start and to the end: of all paths if `summed`, or of the best."""
    source, target, nodes = lattice.source, lattice.target, len(lattice.frame)
    backward = [np.ascontiguousarray(column[::-1]) for column in (target, source, cost)]
    return (
        _sweep(source, target, cost, nodes, 0, summed),
        _sweep(backward[0], backward[1], backward[2], nodes, nodes - 1, summed),
    )


def _excess(lattice: Lattice, cost: np.ndarray, summed: bool) -> np.ndarray:
    forward, backward = forward_backward(lattice, cost, summed)
    return forward[lattice.source] + cost + backward[lattice.target] - backward[0]


def arc_posteriors(lattice: Lattice, cost: np.ndarray) -> np.ndarray:
    """The probability that a path takes each arc."""
    return np.exp(-_excess(lattice, cost, summed=True))


def arcs_within_beam(lattice: Lattice, weights: Weights, beam: float) -> np.ndarray:
    """The arcs on paths that cost at most `beam` more than the best."""
    return np.flatnonzero(_excess(lattice, lattice.costs(weights), summed=False) <= beam + 1e-6)


def prune(lattice: Lattice, weights: Weights, beam: float) -> Lattice:
    return lattice.subset(arcs_within_beam(lattice, weights, beam))


def word_confidences(lattice: Lattice, weights: Weights, path: np.ndarray) -> np.ndarray:
    """For each arc of `path`, the posterior of its word at its middle frame."""
    posteriors = arc_posteriors(lattice, lattice.costs(weights))
    start, end = lattice.frame[lattice.source], lattice.frame[lattice.target]
    middle = (start[path] + end[path]) // 2
    low, high = np.searchsorted(middle, start), np.searchsorted(middle, end)
    confidences = np.zeros(len(path))
    for offset in range((high - low).max(initial=0)):
        arcs = np.flatnonzero(low + offset < high)
        arcs = arcs[lattice.word[arcs] == lattice.word[path[low[arcs] + offset]]]
        confidences += np.bincount(low[arcs] + offset, posteriors[arcs], len(path))
    return np.minimum(confidences, 1)
