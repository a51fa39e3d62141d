"""Grapheme-to-phoneme conversion with a joint-sequence model: an n-gram over graphones."""

import logging
import math
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.lexicon.alignment import MAX_LETTERS, Entry, LetterAligner, alignable, train_aligner
from meetrec.lexicon.g2p_search import best_graphones
from meetrec.lexicon.lexicon import Lexicon, Pronunciation, canonical
from meetrec.lexicon.nonlexical import FILLED_PAUSE_PHONES
from meetrec.lexicon.probabilities import PRUNE_BELOW, relative_variants
from meetrec.lm.automaton import BackoffAutomaton
from meetrec.lm.corpus import SPECIAL_WORDS, Corpus
from meetrec.lm.kneser_ney import MAX_ORDER, train_ngram
from meetrec.lm.ngram import NgramModel

_KIND, _VERSION = "G2P model", 1
_SEARCH_WIDTH = 20
_LIGATURES = str.maketrans({"Æ": "AE", "Œ": "OE", "Ø": "O", "Ł": "L", "Ð": "TH", "Þ": "TH"})
logger = logging.getLogger(__name__)

Graphone = tuple[str, tuple[str, ...]]  # a letter and its phones


@dataclass(frozen=True)
class G2POptions:
    order: int = 8  # of the n-gram over graphones
    iterations: int = 10  # of EM, for the alignment of letters with phones

    def __post_init__(self) -> None:
        if not 1 <= self.order <= MAX_ORDER:
            raise MeetrecError(f"the G2P order must be from 1 to {MAX_ORDER}, not {self.order}")
        if not 1 <= self.iterations <= 1000:
            raise MeetrecError(f"G2P iterations must be from 1 to 1000, not {self.iterations}")


def without_accents(word: str, keep: Collection[str] = ()) -> str:
    """CAFÉ becomes CAFE, unless É is a letter to `keep`."""
    letters = (
        letter if letter in keep else unicodedata.normalize("NFD", letter.translate(_LIGATURES))
        for letter in word
    )
    return "".join(c for c in "".join(letters) if c in keep or not unicodedata.combining(c))


@dataclass(frozen=True, eq=False)
class G2P:
    """A trained model. Its n-gram runs from the last letter of a word to the first."""

    aligner: LetterAligner
    graphones: tuple[Graphone, ...]  # sorted; the n-gram's words, after its special ones
    ngram: NgramModel

    @cached_property
    def _automaton(self) -> BackoffAutomaton:
        return BackoffAutomaton.from_model(self.ngram)

    @cached_property
    def _first_graphone(self) -> np.ndarray:
        rows = [self.aligner.letters.index(letter) for letter, _ in self.graphones]
        return np.searchsorted(rows, np.arange(len(self.aligner.letters) + 1)) + len(SPECIAL_WORDS)

    def spelling(self, word: str) -> str:
        """The word in letters that the model knows, or "" if it has others."""
        known = self.aligner.letters
        letters = [
            c for c in without_accents(canonical(word), known) if c in known or c not in "'.-_"
        ]
        return "".join(letters) if all(c in known for c in letters) else ""

    def pronounce(self, word: str, variants: int = 1) -> tuple[Pronunciation, ...]:
        """Up to so many likely pronunciations, best first; none for a word in a foreign script."""
        spelling = self.spelling(word)
        if not 0 < len(spelling) <= MAX_LETTERS:
            return ()
        letters = np.array([self.aligner.letters.index(letter) for letter in reversed(spelling)])
        costs, paths = best_graphones(self._automaton, self._first_graphone, letters, _SEARCH_WIDTH)
        weights: dict[tuple[str, ...], float] = defaultdict(float)
        best = costs.min(initial=math.inf)
        for cost, path in zip(costs.tolist(), (paths - len(SPECIAL_WORDS)).tolist(), strict=True):
            if phones := tuple(p for label in reversed(path) for p in self.graphones[label][1]):
                weights[phones] += math.exp(best - cost)
        return relative_variants(weights, PRUNE_BELOW, variants)

    def save(self, path: str | Path) -> None:
        save_arrays(
            path,
            _KIND,
            _VERSION,
            {"table": self.aligner.table, **self.ngram.trie._asdict()},
            letters=self.aligner.letters,
            chunks=self.aligner.chunks,
            graphones=self.graphones,
            words=self.ngram.words,
            counts=self.ngram.counts,
        )

    @classmethod
    def load(cls, path: str | Path) -> "G2P":
        arrays, stored = load_arrays(path, _KIND, _VERSION)
        try:
            letters, chunks = stored["letters"], tuple(map(tuple, stored["chunks"]))
            graphones = tuple((letter, tuple(phones)) for letter, phones in stored["graphones"])
            ngram = NgramModel.from_stored(arrays, stored)
            if (
                arrays["table"].shape != (len(letters) + 1, len(chunks) + 1)
                or len(ngram.words) != len(SPECIAL_WORDS) + len(graphones)
                or sorted({letter for letter, _ in graphones}) != list(letters)
            ):
                raise ValueError("the parts do not fit together")
        except (KeyError, TypeError, ValueError, IndexError):
            raise MeetrecError(f"{path}: the G2P model is damaged") from None
        return cls(LetterAligner(letters, chunks, arrays["table"]), graphones, ngram)


def _training_entries(lexicon: Lexicon) -> list[Entry]:
    """Noises, multiwords, abbreviations and the like would teach the wrong spelling rules."""
    entries, left_out = [], []
    for word, variants in lexicon.items():
        spelt = word.replace("'", "").replace("-", "")
        ordinary = spelt and all(unicodedata.category(letter)[0] in "LM" for letter in spelt)
        for phones, _ in variants:
            if ordinary and alignable(word, phones) and set(phones).isdisjoint(FILLED_PAUSE_PHONES):
                entries.append((word, phones))
            else:
                left_out.append(word)
    if not entries:
        raise MeetrecError("the lexicon has no ordinary words from which to learn G2P")
    if left_out:
        logger.info(
            f"G2P learns from {len(entries):,} entries, and not from {len(left_out):,} that are "
            f"not plain words, such as {' '.join(left_out[:: 1 + len(left_out) // 5])}"
        )
    return entries


def _reversed_graphones(entry: Entry, lengths: list[int]) -> Iterable[Graphone]:
    word, phones = entry
    spans = zip(word, lengths, accumulate(lengths), strict=True)
    return reversed([(letter, phones[end - length : end]) for letter, length, end in spans])


def train_g2p(lexicon: Lexicon, options: G2POptions | None = None) -> G2P:
    """Learn the spelling rules of a lexicon, in its own phones."""
    options = options or G2POptions()
    entries = _training_entries(lexicon)
    aligner = train_aligner(entries, options.iterations)
    seen: dict[Graphone, int] = {}
    sentences = [
        [seen.setdefault(graphone, len(seen)) for graphone in _reversed_graphones(entry, lengths)]
        for entry, lengths in zip(entries, aligner.align(entries), strict=True)
        if lengths
    ]
    graphones = tuple(sorted(seen))
    # The n-gram sorts its words, so with these names each letter's graphones stay side by side.
    names = {seen[graphone]: f"{place:08}" for place, graphone in enumerate(graphones)}
    corpus = Corpus.from_sentences([names[label] for label in labels] for labels in sentences)
    return G2P(aligner, graphones, train_ngram(corpus, options.order))
