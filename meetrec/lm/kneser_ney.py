"""Interpolated modified Kneser-Ney estimation, with the conventions of KenLM's lmplz."""

import logging
from collections.abc import Sequence

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.jit import kernel
from meetrec.lm.corpus import BOS_ID, UNK_ID, Text, as_corpus
from meetrec.lm.counting import Counts, count_ngrams
from meetrec.lm.ngram import NgramModel, select_ngrams
from meetrec.lm.trie import IMPOSSIBLE, Trie
from meetrec.progress import progress

MAX_ORDER = 10
FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)
logger = logging.getLogger(__name__)


def train_ngram(
    texts: Text, order: int, vocabulary: Sequence[str] | None = None, cutoffs: Sequence[int] = ()
) -> NgramModel:
    """Estimate a model from text files, with a sentence a line, or from a `Corpus`.

    With a `vocabulary` the model has exactly those words, and the others count as <unk>.
    `cutoffs[n - 1]` drops the n-grams seen that often or less; its last value holds for the higher
    orders. So (0, 0, 1) drops the singletons from order 3 up.
    """
    cutoffs = _cutoffs_by_order(order, cutoffs)
    corpus = as_corpus(texts)
    if vocabulary is not None:
        corpus = corpus.with_vocabulary(vocabulary)
        seen = corpus.word_counts()
        if seen[UNK_ID] == seen.sum():
            raise MeetrecError("no word of the text is in the vocabulary")
        if seen[UNK_ID]:
            logger.info(f"{seen[UNK_ID]:,} of {seen.sum():,} words count as <unk>")

    levels = list(progress(count_ngrams(corpus, order), "counting n-grams", order))
    trie = Trie.from_levels([level.parent for level in levels], [level.word for level in levels])
    model = NgramModel(corpus.words, tuple(len(level.word) for level in levels), trie)
    keep = np.ones(len(trie.word), bool)
    lower = np.array([1 / (len(corpus.words) - 1)], np.float32)  # uniform over all but <s>
    for n, cutoff in enumerate(cutoffs, 1):
        level, nodes, above = levels.pop(0), model.level(n), model.level(n - 1)
        counts = _adjusted_counts(level, levels[0] if levels else None)
        if n == 1:
            counts[BOS_ID] = 0
        else:
            keep[nodes] = level.seen > cutoff
        probability, weight = np.empty(len(counts), np.float32), np.ones(len(lower), np.float32)
        first = trie.first_child[above.start : above.stop + 1] - np.int32(nodes.start)
        discounts = _discounts(counts, n)
        _interpolate(
            first, counts, keep[nodes], discounts, level.suffix, lower, probability, weight
        )
        trie.cost[nodes] = -np.log(probability)
        trie.suffix[nodes] = level.suffix + np.int32(above.start)
        if n > 1:
            trie.backoff_cost[above] = -np.log(weight)
        lower = probability
    trie.cost[BOS_ID + 1] = IMPOSSIBLE
    return select_ngrams(model, keep) if any(cutoffs) else model


def _cutoffs_by_order(order: int, cutoffs: Sequence[int]) -> list[int]:
    if not isinstance(order, int) or not 1 <= order <= MAX_ORDER:
        raise MeetrecError(f"the order must be a whole number from 1 to {MAX_ORDER}, not {order!r}")
    values = list(cutoffs) or [0]
    if values[0] != 0 or values != sorted(values):
        raise MeetrecError(
            f"cut-offs must start with 0, for the 1-grams, and never fall, as 0 0 1 does: {values}"
        )
    return (values + values[-1:] * order)[:order]


def _adjusted_counts(level: Counts, longer: Counts | None) -> np.ndarray:
    """How many different words precede each n-gram; plain counts where none can."""
    if longer is None:
        return level.seen.copy()
    counts = np.zeros(len(level.seen), np.int32)
    np.add.at(counts, longer.suffix, np.int32(1))
    counts[level.sentence_starts] = level.seen[level.sentence_starts]
    return counts


def _discounts(counts: np.ndarray, order: int) -> np.ndarray:
    """What is taken from counts of 0, 1, 2, and 3 or more (Chen and Goodman's estimate)."""
    times = np.array([np.count_nonzero(counts == k) for k in (1, 2, 3, 4)])
    if times.all():
        k = np.arange(1, 4)
        discounts = k - (k + 1) * times[0] / (times[0] + 2 * times[1]) * times[1:] / times[:-1]
        if (discounts > 0).all():
            return np.append(0.0, discounts)
    if len(counts):
        logger.warning(
            f"the counts of the {order}-grams do not define discounts, as with a small text or "
            f"vocabulary: using the fixed discounts {FALLBACK_DISCOUNTS}"
        )
    return np.array([0.0, *FALLBACK_DISCOUNTS])


@kernel
def _interpolate(
    first: np.ndarray,
    counts: np.ndarray,
    keep: np.ndarray,
    discounts: np.ndarray,
    suffix: np.ndarray,
    lower: np.ndarray,
    probability: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Fill in each n-gram's `probability` and each history's back-off `weight`."""
    for history in range(len(weight)):
        total, freed = 0.0, 0.0
        for i in range(first[history], first[history + 1]):
            total += counts[i]
            freed += discounts[min(counts[i], 3)] if keep[i] else counts[i]
        if total > 0:
            weight[history] = freed / total
        for i in range(first[history], first[history + 1]):
            own = counts[i] - discounts[min(counts[i], 3)] if keep[i] else 0.0
            probability[i] = (own + freed * lower[suffix[i]]) / total
