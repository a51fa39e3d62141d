"""Linear mixtures of language models: their weights, and one back-off model that holds them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.lm.corpus import BOS_ID, EOS_ID, Corpus, Text, as_corpus, merge_vocabularies
from meetrec.lm.ngram import NgramModel, build_model, fit_backoff
from meetrec.lm.perplexity import LanguageModel
from meetrec.lm.trie import IMPOSSIBLE, advance_each
from meetrec.progress import progress

_MAX_ITERATIONS = 1000
_WEIGHT_TOLERANCE = 1e-6


def normalised_weights(weights: Sequence[float] | np.ndarray, models: int) -> np.ndarray:
    values = np.array(weights, float)
    if values.shape != (models,):
        raise MeetrecError(f"{models} models need {models} weights, not {values.size}")
    if not ((values >= 0).all() and 0 < values.sum() < np.inf):
        raise MeetrecError(f"weights must be 0 or more, and not all 0: {values.tolist()}")
    return values / values.sum()


def em_weights(probabilities: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The most likely weights, given [components, events] and how often each event was seen."""
    weights = np.full(len(probabilities), 1 / len(probabilities))
    shares = counts / counts.sum()
    for _ in range(_MAX_ITERATIONS):
        previous = weights
        weights = weights * (probabilities @ (shares / (weights @ probabilities)))
        if np.abs(weights - previous).max() < _WEIGHT_TOLERANCE:
            break
    return weights


def _token_probabilities(
    models: Sequence[LanguageModel], text: Corpus
) -> tuple[np.ndarray, np.ndarray]:
    """[models, tokens], and which tokens any model knows. Only the others may count as <unk>."""
    knows = np.array([model.knows(text.words) for model in models])
    known = knows.max(axis=0)
    costs = np.array([model.token_costs(text) for model in models])
    return np.exp(-costs) * (knows | ~known)[:, text.tokens], known[text.tokens]


def mixture_weights(models: Sequence[LanguageModel], heldout: Text) -> np.ndarray:
    """The weights that give `heldout` its lowest perplexity. No model should have seen it."""
    text = as_corpus(heldout)
    probabilities, known = _token_probabilities(models, text)
    if not (known & (text.tokens > EOS_ID)).any():
        raise MeetrecError("no word of the held-out text is in any of the models")
    used = known & (text.tokens != BOS_ID) & probabilities.any(axis=0)
    return em_weights(probabilities[:, used], np.ones(np.count_nonzero(used)))


@dataclass(frozen=True, eq=False)
class Interpolation:
    """A mixture that is computed word by word, so that its models can be of any kind."""

    models: Sequence[LanguageModel]
    weights: Sequence[float] | np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", normalised_weights(self.weights, len(self.models)))

    def knows(self, words: Iterable[str]) -> np.ndarray:
        words = list(words)
        return np.logical_or.reduce([model.knows(words) for model in self.models])

    def token_costs(self, text: Corpus) -> np.ndarray:
        mixed = self.weights @ _token_probabilities(self.models, text)[0]
        return -np.log(np.maximum(mixed, np.exp(-IMPOSSIBLE)))


def mix_ngrams(models: Sequence[NgramModel], weights: Sequence[float] | np.ndarray) -> NgramModel:
    """One back-off model with the n-grams and words of all the models.

    Those n-grams get exactly the mixture's probability, and back-off weights are then set to make
    each history sum to one. A model gives nothing to a word outside its own vocabulary.
    """
    weights = normalised_weights(weights, len(models))
    words, places = merge_vocabularies(model.words for model in models)
    mixed = _union(models, words, places)
    probability = np.zeros(len(mixed.trie.cost))
    for model, weight, place in zip(models, progress(weights, "mixing"), places, strict=True):
        own_number, knows = np.full(len(words), model.unknown, np.int32), np.zeros(len(words))
        own_number[place], knows[place] = np.arange(len(place)), 1
        node = np.zeros(len(probability), np.int32)  # the model's history after each n-gram
        for order in range(1, mixed.order + 1):
            level = mixed.level(order)
            last, histories = mixed.trie.word[level], node[mixed.parents(order)]
            costs, node[level] = advance_each(model.trie, histories, own_number[last])
            probability[level] += (weight * knows)[last] * np.exp(-costs)
    mixed.trie.cost[1:] = -np.log(np.maximum(probability[1:], np.exp(-IMPOSSIBLE)))
    for order in range(2, mixed.order + 1):
        fit_backoff(mixed, order)
    return mixed


def _union(models: Sequence[NgramModel], words: list[str], places: list[np.ndarray]) -> NgramModel:
    parents, last_words = [], []
    merged = [np.zeros(1, np.int64) for _ in models]  # where each model's latest order went
    for order in range(1, max(model.order for model in models) + 1):
        keys = [
            rows[model.parents(order) - model.level(order - 1).start] << 32
            | place[model.trie.word[model.level(order)]]
            if order <= model.order
            else rows[:0]
            for model, place, rows in zip(models, places, merged, strict=True)
        ]
        ordered = np.sort(np.concatenate(keys))
        distinct = ordered[np.diff(ordered, prepend=-1) > 0]
        merged = [np.searchsorted(distinct, own) for own in keys]
        parents.append((distinct >> 32).astype(np.int32))
        last_words.append(distinct.astype(np.int32))
    return build_model(words, parents, last_words)
