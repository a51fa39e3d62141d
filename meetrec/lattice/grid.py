"""A lattice's best paths at all the points of a tuning grid, in one sweep."""

from collections.abc import Sequence

import numpy as np

from meetrec.jit import kernel
from meetrec.lattice.lattice import NO_WORD, Lattice, Weights


def best_word_arcs(lattice: Lattice, grid: Sequence[Weights]) -> list[np.ndarray]:
    """For each point, the arcs of `lattice.best_path` that have a word."""
    lm_weights, penalties = np.array([[w.lm_weight, w.word_penalty] for w in grid], float).T.copy()
    arcs = lattice.source, lattice.target, lattice.word, lattice.graph_cost, lattice.acoustic_cost
    paths, lengths = _best_paths(*arcs, len(lattice.frame), lm_weights, penalties)
    return [path[:length] for path, length in zip(paths, lengths.tolist(), strict=True)]


@kernel
def _best_paths(
    source: np.ndarray,
    target: np.ndarray,
    word: np.ndarray,
    graph_cost: np.ndarray,
    acoustic_cost: np.ndarray,
    nodes: int,
    lm_weights: np.ndarray,
    penalties: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    points = len(lm_weights)
    to_end, next_arc = np.full((nodes, points), np.inf), np.full((nodes, points), -1, np.int32)
    to_end[-1] = 0.0
    for arc in range(len(source) - 1, -1, -1):
        here, there, chosen = to_end[source[arc]], to_end[target[arc]], next_arc[source[arc]]
        graph, acoustic, is_word = graph_cost[arc], acoustic_cost[arc], word[arc] != NO_WORD
        for point in range(points):
            total = graph + acoustic / lm_weights[point] + penalties[point] * is_word + there[point]
            if total < here[point]:
                here[point], chosen[point] = total, arc
    paths, lengths = np.empty((points, nodes), np.int32), np.zeros(points, np.int64)
    for point in range(points):
        arc = next_arc[0, point]
        while arc >= 0:
            paths[point, lengths[point]] = arc
            lengths[point] += word[arc] != NO_WORD
            arc = next_arc[target[arc], point]
    return paths, lengths
