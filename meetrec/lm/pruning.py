"""Entropy pruning (Stolcke, 1998), and refitting what is left to the whole model."""

import math

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.lm.corpus import BOS
from meetrec.lm.marginals import Marginals, marginals
from meetrec.lm.ngram import NgramModel, fit_backoff, select_ngrams
from meetrec.lm.trie import IMPOSSIBLE
from meetrec.progress import progress

_REFIT_ITERATIONS = 5
_PRIOR_MASS = 1e-13  # a history that the model almost never reaches stays as it is


def prune_ngram(
    model: NgramModel, threshold: float | None = None, size: int | None = None, refit: bool = True
) -> NgramModel:
    """Drop the n-grams that matter least; 1-grams, and parts of n-grams that stay, are kept.

    An n-gram goes if its loss raises the model's own perplexity by a share below `threshold`, or
    if that is needed to leave at most `size` n-grams in all. With `refit`, the probabilities that
    are left are moved to bring the model as close as it can be to the whole one. That matters for
    Kneser-Ney, whose lower orders are not meant to stand in for n-grams that were seen.
    """
    if threshold is None and size is None:
        raise MeetrecError("pruning needs a threshold or a size")
    if threshold is not None and not 0 <= threshold < math.inf:
        raise MeetrecError(f"the pruning threshold must be 0 or more, not {threshold}")
    if size is not None and size < model.counts[0]:
        raise MeetrecError(f"a size of {size:,} cannot hold the {model.counts[0]:,} 1-grams")
    if model.order == 1 or (not threshold and (size is None or size >= sum(model.counts))):
        return model

    frequencies = marginals(model)
    loss = _losses(model, frequencies.history)
    keep = loss >= math.log1p(threshold or 0)
    if size is not None and np.count_nonzero(keep) > size + 1:  # the root is no n-gram
        # Among equal losses the lower orders come first, and so prefixes before their n-grams.
        least = np.partition(loss, -size - 1)[-size - 1]
        keep = loss > least
        keep[np.flatnonzero(loss == least)[: size + 1 - np.count_nonzero(keep)]] = True
    if keep.all():
        return model
    pruned = select_ngrams(model, keep)
    _fit_backoffs(pruned)
    if refit:
        _refit(pruned, Marginals(frequencies.history[keep], frequencies.event[keep]))
    return pruned


def _fit_backoffs(model: NgramModel) -> None:
    for order in range(2, model.order + 1):
        fit_backoff(model, order)


def _losses(model: NgramModel, history_mass: np.ndarray) -> np.ndarray:
    """The relative entropy that dropping each n-gram adds, or more if a longer one needs it."""
    trie = model.trie
    loss = np.zeros(len(trie.cost), np.float32)
    for order in range(model.order, 1, -1):
        level, above, parents = model.level(order), model.level(order - 1), model.parents(order)
        rows = parents - np.int32(above.start)
        cost, lower_cost = trie.cost[level].astype(float), model.lower_costs(order)
        own, lower = np.exp(-cost), np.exp(-lower_cost)
        left, lower_left = model.left_over(order, own)[rows], model.left_over(order, lower)[rows]
        # The back-off weight is left / lower_left, and its logarithm would rise by:
        rise = np.log1p(own / left) - np.log1p(lower / lower_left)
        entropy = own * (lower_cost - cost - np.log(left / lower_left)) - (own + left) * rise
        np.maximum(loss[level], entropy * history_mass[parents], out=loss[level])
        needed = loss[level].copy()
        np.maximum.at(loss, parents, needed)
        np.maximum.at(loss, trie.suffix[level], needed)
    loss[: model.level(1).stop] = np.inf
    return loss


def _refit(model: NgramModel, frequencies: Marginals) -> None:
    """Maximise, in place, the likelihood of the whole model's text, by EM.

    Backing off is drawing from the shorter history until a word comes that the longer one lacks.
    The rejected draws are the hidden data.
    """
    trie, nodes = model.trie, len(model.trie.cost)
    # The mass for which each node is the longest match that is left.
    longest_history, longest_event = (
        np.maximum(mass - np.bincount(trie.suffix[1:], mass[1:], nodes), 0) for mass in frequencies
    )
    top = model.level(model.order)  # as histories, these are the same as their suffixes
    np.add.at(longest_history, trie.suffix[top], longest_history[top].copy())
    for _ in progress(range(_REFIT_ITERATIONS), "refitting"):
        draws, hits = longest_history + _PRIOR_MASS, longest_event.copy()
        for order in range(model.order, 0, -1):
            level, above = model.level(order), model.level(order - 1)
            rows = model.parents(order) - above.start
            counts = hits[level] + _PRIOR_MASS * np.exp(-trie.cost[level].astype(float))
            explicit = model.sum_by_history(order, counts)
            passed = np.maximum(draws[above] - explicit, 1e-5 * draws[above]) * (order > 1)
            if order > 1:
                lower = np.exp(-model.lower_costs(order))
                tries = passed / model.left_over(order, lower)
                np.add.at(draws, trie.suffix[above], tries)
                np.add.at(hits, trie.suffix[level], tries[rows] * lower)
            trie.cost[level] = np.minimum(np.log((explicit + passed)[rows] / counts), IMPOSSIBLE)
        trie.cost[model.words.index(BOS) + 1] = IMPOSSIBLE
        _fit_backoffs(model)
