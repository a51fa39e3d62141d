"""The options and the output units of a CTC model that is fine-tuned."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from meetrec.checks import check_count, check_range
from meetrec.lexicon.normalize import SPECIAL_WORDS
from meetrec.lexicon.units import WORD_START, UnitOptions, train_units
from meetrec.pretrained.ctc import DELIMITER, Alphabet

_BLANK = "<PAD>"


@dataclass(frozen=True)
class FinetuneOptions:
    units: Literal["characters", "sentencepiece"] = "characters"  # of the output layer
    pieces: int = 300  # of SentencePiece, at most
    epochs: int = 3
    batch: int = 8  # utterances, over all processes
    learning_rate: float = 1e-4  # at its peak
    output_rate: float = 2e-3  # the same for the output layer, whose units may be new
    frozen_layers: int = 0  # the lowest Transformer layers; the convolutions are always frozen
    time_masks: float = 0.05  # SpecAugment: the share of frames that is masked
    longest: float = 30.0  # seconds; a longer utterance is left out
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("epochs", "batch"):
            check_count(name, getattr(self, name))
        for name in ("frozen_layers", "seed"):
            check_count(name, getattr(self, name), least=0)
        for name in ("learning_rate", "output_rate", "time_masks"):
            check_range(name, getattr(self, name), 0, 0.5)
        check_range("longest", self.longest, 1)
        UnitOptions(self.pieces)


def new_alphabet(
    word_counts: Mapping[str, int], options: FinetuneOptions, old: Alphabet | None
) -> Alphabet:
    """The units of a text. Characters include the old model's, though the text may lack some."""
    words = {word.upper(): n for word, n in word_counts.items() if word not in SPECIAL_WORDS}
    pieces = None
    if options.units == "sentencepiece":
        pieces = train_units(words, UnitOptions(options.pieces))
        units = set(pieces.units) - set(SPECIAL_WORDS)
    else:
        units = {letter for word in words for letter in word if letter.isalnum() or letter == "'"}
        units |= {unit for unit in (old.ids if old else ()) if len(unit) == 1}
    return Alphabet((_BLANK, DELIMITER, *sorted(units - {DELIMITER})), 0, pieces)


def output_layer_mapping(new: Alphabet, old: Alphabet) -> np.ndarray:
    """[new, old units]: a unit is initialised from the same old one, or its letters' mean."""
    shares = np.zeros((len(new.units), len(old.units)), np.float32)
    shares[new.blank, old.blank] = 1
    shares[new.units.index(DELIMITER), old.units.index(DELIMITER)] = 1
    for unit, row in new.ids.items():
        parts = [unit] if unit in old.ids else unit.removeprefix(WORD_START)
        for part in filter(old.ids.__contains__, parts):
            shares[row, old.ids[part]] += 1 / len(parts)
    return shares


def transcript_units(text: str, alphabet: Alphabet) -> list[int] | None:
    """None if a word cannot be spelt. Noises have no units, and so train the blank."""
    spellings = [alphabet.spell(word) for word in text.split() if word not in SPECIAL_WORDS]
    if not all(spellings):
        return None
    return [unit for own in spellings for unit in (*own, alphabet.units.index(DELIMITER))]
