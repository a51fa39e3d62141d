"""The words of an LM, which may be multiwords or units, and conversion from plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.formats.files import read_json, write_json
from meetrec.lexicon.units import WORD_START, UnitModel, begins_word
from meetrec.lm.corpus import SPECIAL_WORDS, Corpus, WordIndex, word_list
from meetrec.lm.multiwords import join_multiwords
from meetrec.pipeline.hypotheses import CONTINUES

_KIND, _VERSION = "text", 1


def save_text(folder: Path, text: Corpus) -> None:
    save_arrays(folder / "text.npz", _KIND, _VERSION, {"tokens": text.tokens}, words=text.words)


def load_text(folder: Path) -> Corpus:
    arrays, stored = load_arrays(folder / "text.npz", _KIND, _VERSION)
    return Corpus(stored["words"], arrays["tokens"])


def unit_as_word(unit: str) -> str:
    """The mark goes on the units that continue a word, so one lexicon holds words and units."""
    return unit.removeprefix(WORD_START) if begins_word(unit) else CONTINUES + unit


@dataclass(frozen=True)
class Spelling:
    words: list[str]  # plain ones, the likeliest first
    multiwords: Sequence[str] = ()
    units: UnitModel | None = None

    @property
    def vocabulary(self) -> list[str]:
        if self.units:
            return [unit_as_word(unit) for unit in self.units.units]
        return [*self.words, *self.multiwords]

    def spell(self, text: Corpus) -> Corpus:
        """Plain text over exactly this vocabulary."""
        if self.units:
            return self._in_units(text, self.units)
        if self.multiwords:
            text = join_multiwords(text, self.multiwords)
        return text.with_vocabulary(self.vocabulary)

    def _in_units(self, text: Corpus, model: UnitModel) -> Corpus:
        words = word_list(self.vocabulary)
        split = [
            [word] if word in SPECIAL_WORDS else list(map(unit_as_word, model.split([word])))
            for word in text.words
        ]
        numbers = WordIndex(words).numbers(unit for units in split for unit in units)
        sizes = np.array([len(units) for units in split])
        lengths = sizes[text.tokens]
        shifts = np.cumsum(sizes)[text.tokens] - np.cumsum(lengths)
        return Corpus(words, numbers[np.repeat(shifts, lengths) + np.arange(lengths.sum())])

    def save(self, folder: Path) -> None:
        write_json(folder / "words.json", {"words": self.words, "multiwords": self.multiwords})
        if self.units:
            self.units.save(folder / "units.npz")

    @classmethod
    def load(cls, folder: Path) -> "Spelling":
        units = UnitModel.load(path) if (path := folder / "units.npz").exists() else None
        return cls(**read_json(folder / "words.json"), units=units)
