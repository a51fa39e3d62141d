"""How often each n-gram occurs in the text that a model itself would generate.

The chain rule does not give this for Kneser-Ney models, whose lower orders are not the marginals
of the higher ones. So the model is run as a Markov chain, over all histories at once.
"""

from typing import NamedTuple

import numpy as np

from meetrec.jit import kernel
from meetrec.lm.corpus import BOS, EOS
from meetrec.lm.ngram import NgramModel
from meetrec.lm.trie import ROOT
from meetrec.progress import progress

_EXTRA_ITERATIONS = 4


class Marginals(NamedTuple):
    """Probabilities by node, one transition of the chain apart."""

    history: np.ndarray  # that the words before a place in the text end with this n-gram
    event: np.ndarray  # that they do so with the word at that place


def marginals(model: NgramModel) -> Marginals:
    trie = model.trie
    begin, end = model.words.index(BOS), model.words.index(EOS)
    probability, weight = np.exp(-trie.cost), np.exp(-trie.backoff_cost)
    surplus = probability.copy()  # over what backing off would give
    for order in range(2, model.order + 1):
        lower = weight[model.parents(order)] * np.exp(-model.lower_costs(order))
        surplus[model.level(order)] -= lower
    unused = np.flatnonzero((trie.word == begin) | (trie.word == end))
    history, event = np.zeros(len(weight)), np.zeros(len(weight))
    reached = np.empty(model.level(model.order).start)
    event[end + 1] = 1.0
    for _ in progress(range(model.order + _EXTRA_ITERATIONS), "history marginals"):
        history, event = event, history
        history /= history[model.level(1)].sum() - history[begin + 1]
        sentence_starts = history[end + 1]
        history[unused] = 0.0
        history[[ROOT, begin + 1]] = 1.0, sentence_starts
        reached[:] = history[: len(reached)]
        event[:] = 0.0
        _propagate(
            trie.first_child, trie.suffix, probability, weight, surplus, history, reached, event
        )
    return Marginals(history, event)


@kernel
def _propagate(
    first_child: np.ndarray,
    suffix: np.ndarray,
    probability: np.ndarray,
    weight: np.ndarray,
    surplus: np.ndarray,
    history: np.ndarray,
    reached: np.ndarray,
    event: np.ndarray,
) -> None:
    """Long histories come first, and pass their back-off mass to their suffixes."""
    for node in range(len(reached) - 1, -1, -1):
        mass = reached[node]
        if node != ROOT:
            reached[suffix[node]] += mass * weight[node] - history[node]
        for child in range(first_child[node], first_child[node + 1]):
            event[suffix[child]] += event[child] + mass * surplus[child]
            event[child] += mass * probability[child]
