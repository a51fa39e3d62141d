"""A back-off model as a prefix tree in flat arrays, and the loops that walk it."""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from meetrec.errors import MeetrecError
from meetrec.jit import kernel

ROOT = 0
MAX_NGRAMS = 2**31 - 2
IMPOSSIBLE = 99 * np.log(10)  # the cost that ARPA files give to a probability of zero


class Trie(NamedTuple):
    """A node is an n-gram. The root is the empty one, and word w alone is node w + 1.

    Nodes are sorted by order, then by parent (the n-gram less its last word), then by word.
    Costs are negative natural logarithms.
    """

    first_child: np.ndarray  # [nodes + 1] int32
    word: np.ndarray  # [nodes] int32, the last word
    cost: np.ndarray  # [nodes] float32, of the last word after the others
    backoff_cost: np.ndarray  # [nodes] float32
    suffix: np.ndarray  # [nodes] int32, the longest proper suffix that is a node

    @classmethod
    def from_levels(cls, parents: Sequence[np.ndarray], words: Sequence[np.ndarray]) -> "Trie":
        """Lay out sorted n-grams, with parents numbered within their order. The rest is zero."""
        sizes = [1, *map(len, words)]
        nodes = sum(sizes)
        if nodes > MAX_NGRAMS:
            raise MeetrecError(f"a model can hold at most {MAX_NGRAMS:,} n-grams")
        first_child, start = np.zeros(nodes + 1, np.int32), 1
        first_child[0] = 1
        for size, parent in zip(sizes, parents, strict=False):
            first_child[start : start + size] = np.bincount(parent, minlength=size)
            start += size
        np.cumsum(first_child, out=first_child)
        word = np.concatenate([[-1], *words], dtype=np.int32)
        costs = np.zeros(nodes, np.float32), np.zeros(nodes, np.float32)
        return cls(first_child, word, *costs, np.zeros(nodes, np.int32))


@kernel
def find(labels: np.ndarray, low: int, end: int, word: int) -> int:
    """The place of `word` in the sorted `labels[low:end]`, or -1."""
    size = end - low
    if size == 0:
        return -1
    while size > 1:
        half = size >> 1
        low = low + half if labels[low + half] <= word else low
        size -= half
    return low if labels[low] == word else -1


@kernel
def advance(trie: Trie, node: int, word: int) -> tuple[float, int]:
    """The cost of `word` after the history `node`, and the new history. Word -1 is unknown."""
    if word < 0:
        return IMPOSSIBLE, ROOT
    first_child, labels, cost, backoff_cost, suffix = trie
    total = 0.0
    while node != ROOT:
        child = find(labels, first_child[node], first_child[node + 1], word)
        if child >= 0:
            return total + cost[child], child
        total += backoff_cost[node]
        node = suffix[node]
    return total + cost[word + 1], word + 1


@kernel
def _advance_each(
    trie: Trie, nodes: np.ndarray, words: np.ndarray, costs: np.ndarray, reached: np.ndarray
) -> None:
    for i in range(len(nodes)):
        costs[i], reached[i] = advance(trie, nodes[i], words[i])


def advance_each(trie: Trie, nodes: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`advance` for many pairs of history and word."""
    costs, reached = np.empty(len(nodes)), np.empty(len(nodes), np.int32)
    _advance_each(trie, nodes, words, costs, reached)
    return costs, reached


@kernel
def walk(trie: Trie, tokens: np.ndarray, begin: int, costs: np.ndarray) -> None:
    """Fill in the cost of each token. The word `begin` starts a sentence, and costs nothing."""
    node = numba.int32(ROOT)
    for i in range(len(tokens)):
        if tokens[i] == begin:
            costs[i], node = 0.0, numba.int32(begin + 1)
        else:
            costs[i], reached = advance(trie, node, tokens[i])
            node = numba.int32(reached)


@kernel
def fill_lower_costs(trie: Trie, first_history: int, first_node: int, costs: np.ndarray) -> None:
    """See `NgramModel.lower_costs`. The suffix links say where each search would end."""
    first_child, _, cost, backoff_cost, suffix = trie
    for history in range(first_history, first_node):
        for node in range(first_child[history], first_child[history + 1]):
            costs[node - first_node] = cost[suffix[node]]
            shorter = suffix[history]
            while suffix[node] < first_child[shorter] and shorter != ROOT:
                costs[node - first_node] += backoff_cost[shorter]
                shorter = suffix[shorter]


@kernel
def sum_runs(first: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    """Sum the runs of `values` that `first`, less its first element, delimits."""
    for run in range(len(sums)):
        total = 0.0
        for i in range(first[run] - first[0], first[run + 1] - first[0]):
            total += values[i]
        sums[run] = total
