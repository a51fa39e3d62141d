"""The word lattice: flat arrays, shared by search, rescoring, combination and training."""

from dataclasses import dataclass

import numpy as np

from meetrec.jit import kernel

NO_WORD = 0


@dataclass(frozen=True)
class Weights:
    """A path costs graph + acoustic / lm_weight + word_penalty * words."""

    lm_weight: float = 14.0  # acoustic costs are divided by it
    word_penalty: float = 0.0  # a cost added for each word


@dataclass(frozen=True)
class Lattice:
    """An acyclic word graph. Node 0 is the start, and the last node is the only end.

    Arcs are sorted by source, and source < target. An arc spans exactly the frames of its word,
    or of a silence, whose word is NO_WORD. Costs are negative natural logarithms. The graph cost
    sums language model, pronunciation and transition costs; only its total over a path is
    meaningful, since a decoding graph moves costs across word boundaries.
    """

    frame: np.ndarray  # [nodes] int32
    source: np.ndarray  # [arcs] int32
    target: np.ndarray  # [arcs] int32
    word: np.ndarray  # [arcs] int32, an index into the word list stored with the lattice
    graph_cost: np.ndarray  # [arcs] float32
    acoustic_cost: np.ndarray  # [arcs] float32, unscaled
    alignment: np.ndarray  # int32 transition ids, a frame each, arc after arc; or empty

    @property
    def durations(self) -> np.ndarray:
        """Frames per arc."""
        return self.frame[self.target] - self.frame[self.source]

    def costs(self, weights: Weights) -> np.ndarray:
        """The combined cost of each arc, in float64."""
        penalty = weights.word_penalty * (self.word != NO_WORD)
        return self.graph_cost + self.acoustic_cost.astype(float) / weights.lm_weight + penalty

    def alignment_of(self, arcs: np.ndarray) -> np.ndarray:
        """The transition ids of `arcs`, one arc after another."""
        if not len(self.alignment):
            return self.alignment
        durations = self.durations
        lengths = durations[arcs]
        shifts = np.cumsum(durations)[arcs] - np.cumsum(lengths)
        return self.alignment[np.repeat(shifts, lengths) + np.arange(lengths.sum())]

    def subset(self, arcs: np.ndarray, alignment: np.ndarray | None = None) -> "Lattice":
        """Only `arcs`, which are sorted and form whole paths; `alignment` replaces theirs."""
        source, target = self.source[arcs], self.target[arcs]
        used = np.zeros(len(self.frame), bool)
        used[source] = used[target] = used[0] = True
        number = (np.cumsum(used) - 1).astype(np.int32)
        return Lattice(
            self.frame[used],
            number[source],
            number[target],
            self.word[arcs],
            self.graph_cost[arcs],
            self.acoustic_cost[arcs],
            self.alignment_of(arcs) if alignment is None else alignment,
        )

    def best_path(self, weights: Weights) -> np.ndarray:
        """The arcs of the cheapest path, in order."""
        return _best_path(self.source, self.target, self.costs(weights), len(self.frame))


@kernel
def _best_path(source: np.ndarray, target: np.ndarray, cost: np.ndarray, nodes: int) -> np.ndarray:
    to_end = np.full(nodes, np.inf)
    to_end[-1] = 0.0
    next_arc = np.full(nodes, -1, np.int64)
    for arc in range(len(source) - 1, -1, -1):
        total = cost[arc] + to_end[target[arc]]
        if total < to_end[source[arc]]:
            to_end[source[arc]] = total
            next_arc[source[arc]] = arc
    path = np.empty(nodes, np.int64)
    length, arc = 0, next_arc[0]
    while arc >= 0:
        path[length] = arc
        length += 1
        arc = next_arc[target[arc]]
    return path[:length]
