"""A lexicon as flat arrays of word and phone ids."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.hmm.phones import PhoneSet
from meetrec.lexicon.lexicon import Lexicon
from meetrec.lexicon.normalize import UNKNOWN_WORD
from meetrec.lm.multiwords import part_names


@dataclass(frozen=True)
class Vocabulary:
    """`words[0]` is epsilon. Word w has pronunciations first_variant[w] to first_variant[w + 1]."""

    phone_set: PhoneSet
    words: tuple[str, ...]
    first_variant: np.ndarray  # [words + 1]
    variant_cost: np.ndarray  # [variants] float32
    first_phone: np.ndarray  # [variants + 1]
    phones: np.ndarray
    silence_probability: float = 0.5  # of a pause after a word, and at the start

    @classmethod
    def from_lexicon(
        cls, lexicon: Lexicon, phone_set: PhoneSet, silence_probability: float = 0.5
    ) -> "Vocabulary":
        words = sorted(lexicon)
        spelled, probabilities = [], []
        for word in words:
            for variant in lexicon[word]:
                try:
                    spelled.append(phone_set.encode(variant.phones))
                except KeyError as error:
                    phone = error.args[0][:-2]
                    raise MeetrecError(f"the model has no phone {phone}, used in {word}") from None
                probabilities.append(variant.probability)
        return cls(
            phone_set,
            ("<eps>", *words),
            np.cumsum([0, 0, *(len(lexicon[word]) for word in words)]),
            -np.log(np.array(probabilities, np.float32)),
            np.cumsum([0, *map(len, spelled)]),
            np.array([phone for variant in spelled for phone in variant], np.int32),
            silence_probability,
        )

    @cached_property
    def ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    @property
    def pause_costs(self) -> tuple[float, float]:
        """The costs of taking the optional silence, and of leaving it out."""
        return -np.log(self.silence_probability), -np.log1p(-self.silence_probability)

    def encode(self, words: Iterable[str]) -> np.ndarray:
        """Word ids; a word with no pronunciation becomes the reject word."""
        ids = self.ids
        return np.array([ids.get(word) or ids[UNKNOWN_WORD] for word in words], np.int32)

    def parts_of(self, multiword: str) -> list[int]:
        """The ids of its parts; none, unless the lexicon has them all."""
        ids = [self.ids.get(name, 0) for name in part_names(multiword)]
        return ids if all(ids) else []

    def spelling(self, variant: int) -> np.ndarray:
        return self.phones[self.first_phone[variant] : self.first_phone[variant + 1]]
