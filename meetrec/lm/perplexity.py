"""Scores of text under any kind of language model."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meetrec.lm.corpus import BOS_ID, Corpus, Text, as_corpus

# Gives -ln p of each sentence, which is a list of words.
SentenceScorer = Callable[[Sequence[Sequence[str]]], np.ndarray]


class LanguageModel(Protocol):
    """What `NgramModel`, `ClassModel` and `Interpolation` have in common."""

    def knows(self, words: Iterable[str]) -> np.ndarray: ...

    def token_costs(self, text: Corpus) -> np.ndarray: ...


@dataclass(frozen=True)
class Perplexity:
    sentences: int
    words: int
    oovs: int
    cost: float  # -ln p of the known words and the sentence ends

    @property
    def perplexity(self) -> float:
        """Per known word and sentence end."""
        return math.exp(min(self.cost / (self.words - self.oovs + self.sentences), 700))


def perplexity(model: LanguageModel, text: Text) -> Perplexity:
    """Words outside the vocabulary are counted apart, and are <unk> in later words' histories."""
    corpus = as_corpus(text, model.knows)
    known = model.knows(corpus.words)[corpus.tokens]
    sentences = int(np.count_nonzero(corpus.tokens == BOS_ID))
    cost = float(model.token_costs(corpus)[known].sum())
    return Perplexity(sentences, len(known) - 2 * sentences, int(np.count_nonzero(~known)), cost)


def sentence_costs(model: LanguageModel, sentences: Sequence[Sequence[str]]) -> np.ndarray:
    """-ln p of each sentence with its end. Sentences may be empty."""
    corpus = Corpus.from_sentences(sentences, keep_empty=True)
    return np.add.reduceat(model.token_costs(corpus), np.flatnonzero(corpus.tokens == BOS_ID))
