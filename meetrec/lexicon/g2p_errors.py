"""How often G2P is wrong on words that it has not seen."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.levenshtein import edit_distance
from meetrec.lexicon.g2p import G2P
from meetrec.lexicon.lexicon import Lexicon
from meetrec.progress import progress


@dataclass(frozen=True)
class G2PErrors:
    """Each word's best guess is compared with the nearest of its reference pronunciations."""

    words: int
    word_errors: int
    phones: int
    phone_errors: int

    @property
    def word_error_rate(self) -> float:
        return 100 * self.word_errors / self.words

    @property
    def phone_error_rate(self) -> float:
        return 100 * self.phone_errors / self.phones


def hold_out(lexicon: Lexicon, tenth: int = 0) -> tuple[Lexicon, Lexicon]:
    """(nine tenths, one tenth), by a hash of the word, so that its variants stay together."""
    held = {word: v for word, v in lexicon.items() if zlib.crc32(word.encode()) % 10 == tenth}
    return {word: v for word, v in lexicon.items() if word not in held}, held


def _phone_errors(reference: Sequence[str], guess: Sequence[str]) -> int:
    ids = np.unique([*reference, *guess], return_inverse=True)[1]
    return edit_distance(ids[: len(reference)], ids[len(reference) :])


def evaluate_g2p(g2p: G2P, reference: Lexicon) -> G2PErrors:
    """Score every word. One that cannot be pronounced has all its phones deleted."""
    if not reference:
        raise MeetrecError("there are no words on which to evaluate G2P")
    word_errors = phones = phone_errors = 0
    for word, variants in progress(reference.items(), "evaluating G2P"):
        guess = next((variant.phones for variant in g2p.pronounce(word)), ())
        errors, length = min((_phone_errors(v.phones, guess), len(v.phones)) for v in variants)
        word_errors += errors > 0
        phones += length
        phone_errors += errors
    return G2PErrors(len(reference), word_errors, phones, phone_errors)
