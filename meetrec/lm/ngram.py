"""The back-off n-gram model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.formats.arrays import save_arrays
from meetrec.lm.corpus import BOS, UNK, Corpus, WordIndex
from meetrec.lm.trie import ROOT, Trie, advance_each, fill_lower_costs, sum_runs, walk

KIND, VERSION = "language model", 1
_MIN_LEFT_OVER = 1e-7  # the rounding error of float32
_DTYPES = (np.int32, np.int32, np.float32, np.float32, np.int32)


@dataclass(frozen=True, eq=False, repr=False)
class NgramModel:
    """A back-off model of any order. Every prefix of one of its n-grams is one too."""

    words: list[str]  # with <s> and </s>, and with <unk> if the model has one
    counts: tuple[int, ...]  # n-grams by order
    trie: Trie

    def __repr__(self) -> str:
        return f"NgramModel(counts={self.counts})"

    @property
    def order(self) -> int:
        return len(self.counts)

    @cached_property
    def _index(self) -> WordIndex:
        return WordIndex(self.words)

    @property
    def unknown(self) -> int:
        """The number of <unk>, or -1."""
        return self._index.exact.get(UNK, -1)

    def numbers(self, words: Iterable[str]) -> np.ndarray:
        """The model's number for each word, in any letter case; `unknown` for the others."""
        return self._index.numbers(words, self.unknown)

    def knows(self, words: Iterable[str]) -> np.ndarray:
        """Whether each word is in the vocabulary; <unk> is not."""
        return self.numbers(words) != self.unknown

    def token_costs(self, text: Corpus) -> np.ndarray:
        """-ln p of each token: 0 for <s>, and the cost of <unk> for an unknown word."""
        return self.costs_of_numbers(self.numbers(text.words)[text.tokens])

    def costs_of_numbers(self, tokens: np.ndarray) -> np.ndarray:
        """`token_costs` for text in the model's own word numbers."""
        costs = np.empty(len(tokens))
        walk(self.trie, tokens, self.words.index(BOS), costs)
        return costs

    def level(self, order: int) -> slice:
        """The nodes of one order; order 0 is the root."""
        end = 1 + sum(self.counts[:order])
        return slice(end - self.counts[order - 1] if order else ROOT, end)

    def parents(self, order: int) -> np.ndarray:
        """The parent of each node of one order."""
        above = self.level(order - 1)
        children = np.diff(self.trie.first_child[above.start : above.stop + 1])
        return np.repeat(np.arange(above.start, above.stop, dtype=np.int32), children)

    def lower_costs(self, order: int) -> np.ndarray:
        """What the last word of each n-gram of an order above 1 costs without the first word."""
        level = self.level(order)
        costs = np.empty(level.stop - level.start)
        fill_lower_costs(self.trie, self.level(order - 1).start, level.start, costs)
        return costs

    def sum_by_history(self, order: int, values: np.ndarray) -> np.ndarray:
        """Sum a value of each n-gram of one order into its parent."""
        above = self.level(order - 1)
        sums = np.empty(above.stop - above.start)
        sum_runs(self.trie.first_child[above.start : above.stop + 1], values, sums)
        return sums

    def left_over(self, order: int, probabilities: np.ndarray) -> np.ndarray:
        """For each history, one less the sum of its n-grams' `probabilities`; never quite zero."""
        return np.maximum(1 - self.sum_by_history(order, probabilities), _MIN_LEFT_OVER)

    def save(self, path: str | Path) -> None:
        """Store the arrays as they are, which is far quicker to read than ARPA."""
        save_arrays(path, KIND, VERSION, self.trie._asdict(), words=self.words, counts=self.counts)

    @classmethod
    def from_stored(
        cls, arrays: Mapping[str, np.ndarray], stored: Mapping[str, Any]
    ) -> "NgramModel":
        """The reverse of `save`. Compiled loops check no bounds, so they are checked here."""
        trie = Trie(*(arrays[name] for name in Trie._fields))
        model = cls(list(stored["words"]), tuple(stored["counts"]), trie)
        nodes = 1 + sum(model.counts)
        if not (
            tuple(array.dtype for array in trie) == _DTYPES
            and [array.shape for array in trie] == [(nodes + 1,)] + 4 * [(nodes,)]
            and len(model.words) == model.counts[0]
            and (trie.first_child[0], trie.first_child[-1]) == (1, nodes)
            and (trie.first_child[1:] >= trie.first_child[:-1]).all()
            and 0 <= trie.word[1:].min() <= trie.word.max() < len(model.words)
            and trie.suffix.min() >= 0
            and (trie.suffix[1:] < np.arange(1, nodes, dtype=np.int32)).all()
        ):
            raise ValueError("the arrays are not a prefix tree")
        return model


def build_model(
    words: list[str], parents: Sequence[np.ndarray], last_words: Sequence[np.ndarray]
) -> NgramModel:
    """A model of these n-grams (see `Trie.from_levels`), whose costs are yet to be filled in."""
    model = NgramModel(words, tuple(map(len, last_words)), Trie.from_levels(parents, last_words))
    for order in range(2, model.order + 1):
        trie, level = model.trie, model.level(order)
        histories = trie.suffix[model.parents(order)]
        trie.suffix[level] = advance_each(trie, histories, trie.word[level])[1]
    return model


def select_ngrams(model: NgramModel, keep: np.ndarray) -> NgramModel:
    """The nodes marked in `keep`, with their costs. It must mark all 1-grams and all prefixes."""
    parents, last_words = [], []
    for order in range(1, model.order + 1):
        above, level = model.level(order - 1), model.level(order)
        renumbered = np.cumsum(keep[above], dtype=np.int32) - 1
        parents.append(renumbered[model.parents(order)[keep[level]] - above.start])
        last_words.append(model.trie.word[level][keep[level]])
    selected = build_model(model.words, parents, last_words)
    selected.trie.cost[:] = model.trie.cost[keep]
    selected.trie.backoff_cost[:] = model.trie.backoff_cost[keep]
    return selected


def fit_backoff(model: NgramModel, order: int) -> None:
    """Set, in place, the back-off costs that make the n-grams of this order sum to one."""
    left = model.left_over(order, np.exp(-model.trie.cost[model.level(order)].astype(float)))
    lower_left = model.left_over(order, np.exp(-model.lower_costs(order)))
    model.trie.backoff_cost[model.level(order - 1)] = np.log(lower_left / left)
