"""A class-based n-gram model: p(word | history) = p(class | earlier classes) p(word | class).

It stands in for SRI's SuperARV model, whose classes come from a parser. These are induced.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.lm.clustering import induce_classes
from meetrec.lm.corpus import SPECIAL_WORDS, UNK_ID, Corpus, Text, WordIndex, as_corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.ngram import NgramModel

KIND, VERSION = "class language model", 1
_UNSEEN_COUNT = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class ClassModel:
    words: list[str]  # starting with <unk>, <s> and </s>
    word_class: np.ndarray  # [words] int32, a word number of `ngram`
    member_cost: np.ndarray  # [words] float32, -ln p(word | class)
    ngram: NgramModel  # over classes

    @cached_property
    def _index(self) -> WordIndex:
        return WordIndex(self.words)

    def numbers(self, words: Iterable[str]) -> np.ndarray:
        """The model's number for each word, in any letter case; that of <unk> for the others."""
        return self._index.numbers(words, UNK_ID)

    def knows(self, words: Iterable[str]) -> np.ndarray:
        return self.numbers(words) != UNK_ID

    def token_costs(self, text: Corpus) -> np.ndarray:
        """-ln p of each token, as `NgramModel.token_costs` gives it."""
        tokens = self.numbers(text.words)[text.tokens]
        return self.ngram.costs_of_numbers(self.word_class[tokens]) + self.member_cost[tokens]

    def save(self, path: str | Path) -> None:
        arrays = {"word_class": self.word_class, "member_cost": self.member_cost}
        arrays |= self.ngram.trie._asdict()
        ngram = {"words": self.ngram.words, "counts": self.ngram.counts}
        save_arrays(path, KIND, VERSION, arrays, words=self.words, ngram=ngram)

    @classmethod
    def load(cls, path: str | Path) -> "ClassModel":
        arrays, stored = load_arrays(path, KIND, VERSION)
        try:
            ngram = NgramModel.from_stored(arrays, stored["ngram"])
            words, classes, costs = stored["words"], arrays["word_class"], arrays["member_cost"]
            in_range = 0 <= classes.min() <= classes.max() < len(ngram.words)
            if in_range and classes.shape == costs.shape == (len(words),):
                return cls(words, classes.astype(np.int32), costs, ngram)
        except (KeyError, TypeError, ValueError, IndexError):
            pass
        raise MeetrecError(f"{path}: the class language model is damaged")


def train_class_model(
    texts: Text,
    order: int = 5,
    classes: int = 200,
    vocabulary: Sequence[str] | None = None,
    cutoffs: Sequence[int] = (),
) -> ClassModel:
    """Induce classes, and estimate a Kneser-Ney model over them (see `train_ngram`)."""
    corpus = as_corpus(texts)
    if vocabulary is not None:
        corpus = corpus.with_vocabulary(vocabulary)
    seen, word_class = corpus.word_counts(), induce_classes(corpus, classes)
    # Words that the text lacks join the class that holds the most words seen once.
    special = len(SPECIAL_WORDS)
    home = np.bincount(word_class, seen == 1, special + 1)[special:].argmax() + special
    word_class[special:][seen[special:] == 0] = home
    word_class = np.unique(word_class, return_inverse=True)[1].astype(np.int32)

    counts = np.maximum(seen, _UNSEEN_COUNT)
    member_cost = np.log(np.bincount(word_class, counts)[word_class] / counts)
    names = [
        *SPECIAL_WORDS,
        *(f"CLASS{number:04}" for number in range(special, word_class.max() + 1)),
    ]
    ngram = train_ngram(Corpus(names, word_class[corpus.tokens]), order, cutoffs=cutoffs)
    return ClassModel(corpus.words, word_class, member_cost.astype(np.float32), ngram)
