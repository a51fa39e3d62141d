"""Maximum-likelihood vocabulary selection over several sources, as in SRI's systems."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.lm.corpus import SPECIAL_WORDS, Text, WordIndex, as_corpus, merge_vocabularies
from meetrec.lm.mixture import em_weights


@dataclass(frozen=True)
class Selection:
    words: list[str]  # the most likely first, without <unk>, <s> and </s>
    weights: list[float]  # of the sources
    oov_rate: float | None  # on the held-out text, from 0 to 1


def select_vocabulary(
    sources: Sequence[Text],
    size: int,
    heldout: Text | None = None,
    allowed: Iterable[str] | None = None,
) -> Selection:
    """The `size` most likely words of a mixture of the sources' relative word frequencies.

    The weights are those that make `heldout` most likely, or equal without it. With `allowed`,
    such as the words of a lexicon, no other word is chosen.
    """
    if size < 1 or not sources:
        raise MeetrecError("a vocabulary needs a source, and a size of at least 1")
    counted = [(corpus.words, corpus.word_counts()) for corpus in map(as_corpus, sources)]
    words, places = merge_vocabularies(own for own, _ in counted)
    frequencies = np.zeros((len(sources), len(words)))
    for row, (_, counts), place in zip(frequencies, counted, places, strict=True):
        row[place] = counts / max(counts.sum(), 1)
    frequencies[:, : len(SPECIAL_WORDS)] = 0
    candidates = frequencies.max(axis=0) > 0

    weights, targets = np.full(len(sources), 1 / len(sources)), None
    if heldout is not None:
        text = as_corpus(heldout)
        targets = np.bincount(
            WordIndex(words).numbers(text.words, 0), text.word_counts(), len(words)
        )
        if not (seen := candidates & (targets > 0)).any():
            raise MeetrecError("no word of the held-out text is in any of the sources")
        weights = em_weights(frequencies[:, seen], targets[seen])

    if allowed is not None:
        candidates &= WordIndex(list(allowed)).numbers(words) >= 0
    ranked = np.argsort(-(weights @ frequencies), kind="stable")
    chosen = ranked[candidates[ranked]][:size]
    oov_rate = None if targets is None else float(1 - targets[chosen].sum() / max(targets.sum(), 1))
    return Selection([words[number] for number in chosen], weights.tolist(), oov_rate)
