"""Preparing lattices with exact back-off costs, as a lattice-constrained search gives, to rescore.

`LatticeRescorer` subtracts the costs of a compiled G, whose epsilon back-off arcs can make them
lower than the exact ones. For a unigram the two agree, so such lattices first get unigram costs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meetrec.jit import kernel
from meetrec.lattice.lattice import NO_WORD, Lattice
from meetrec.lm.corpus import BOS, EOS
from meetrec.lm.multiwords import LATER_PART, lm_numbers
from meetrec.lm.ngram import NgramModel, build_model
from meetrec.lm.trie import Trie, advance


class UnigramSwap:
    """Replaces the exact costs of `model` by those of its 1-grams, which are `unigram`."""

    def __init__(self, words: Sequence[str], model: NgramModel) -> None:
        size = len(model.words)
        self.unigram = build_model(
            model.words, [np.zeros(size, np.int32)], [np.arange(size, dtype=np.int32)]
        )
        self.unigram.trie.cost[:] = model.trie.cost[: size + 1]
        self._trie, self._numbers = model.trie, lm_numbers(words, model)
        self._start, self._end = model.words.index(BOS) + 1, model.words.index(EOS)

    def __call__(self, lattice: Lattice) -> Lattice:
        """All paths to a node, except the last, must leave `model` in one state."""
        history = np.full(len(lattice.frame), self._start)
        arcs = lattice.source, lattice.target, lattice.word
        change = _changes(self._trie, *arcs, self._numbers, history, self._end)
        return replace(lattice, graph_cost=(lattice.graph_cost + change).astype(np.float32))


@kernel
def _changes(trie: Trie, source: np.ndarray, target: np.ndarray, word: np.ndarray,
             numbers: np.ndarray, history: np.ndarray, end: int) -> np.ndarray:  # fmt: skip
    change = np.zeros(len(word))
    for arc in range(len(word)):
        node = history[source[arc]]
        number = numbers[word[arc]]
        if word[arc] != NO_WORD and number != LATER_PART:
            cost, node = advance(trie, node, number)
            change[arc] = advance(trie, 0, number)[0] - cost
        history[target[arc]] = node
        if target[arc] == len(history) - 1:
            change[arc] += advance(trie, 0, end)[0] - advance(trie, node, end)[0]
    return change
