"""Phones marked with their position in the word, numbered as Kaldi's prepare_lang.sh does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

SILENCE = "SIL"
NON_SPEECH = (SILENCE, "SPN", "NSN", "LAU")
POSITIONS = ("_B", "_E", "_I", "_S")  # begin, end, inside, single


def mark_positions(phones: Sequence[str]) -> list[str]:
    """The position-dependent phones of one pronunciation."""
    if len(phones) == 1:
        return [phones[0] + "_S"]
    return [phones[0] + "_B", *(phone + "_I" for phone in phones[1:-1]), phones[-1] + "_E"]


@dataclass(frozen=True)
class PhoneSet:
    """`names[0]` is epsilon. A name with no position mark is a pause between words."""

    names: tuple[str, ...]
    non_speech: tuple[int, ...]  # they have no context, and count little in adaptation
    silence: int = 1  # the optional one between words

    @classmethod
    def from_phones(cls, phones: Iterable[str]) -> "PhoneSet":
        """From the unmarked phones of a lexicon."""
        used = {SILENCE, *phones}
        non_speech_names = [
            phone + mark for phone in NON_SPEECH if phone in used for mark in ("", *POSITIONS)
        ]
        speech = [phone + mark for phone in sorted(used - set(NON_SPEECH)) for mark in POSITIONS]
        return cls(
            ("<eps>", *non_speech_names, *speech), tuple(range(1, len(non_speech_names) + 1))
        )

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def ids(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def positions(self) -> np.ndarray:
        """Each phone's mark, or an empty string."""
        return np.array([name[-2:] if name.endswith(POSITIONS) else "" for name in self.names])

    @cached_property
    def bases(self) -> tuple[str, ...]:
        """Each phone's name without its mark."""
        return tuple(name[:-2] if name.endswith(POSITIONS) else name for name in self.names)

    @cached_property
    def families(self) -> list[np.ndarray]:
        """The ids of the variants of each base phone."""
        bases = np.array(self.bases)
        return [np.flatnonzero(bases == base) for base in dict.fromkeys(self.bases[1:])]

    @cached_property
    def first_variants(self) -> np.ndarray:
        """For each phone, the first id of its base phone. An utterance's edge counts as silence."""
        first = np.full(len(self), self.silence, np.int32)
        for family in self.families:
            first[family] = family[0]
        return first

    @cached_property
    def is_non_speech(self) -> np.ndarray:
        return np.isin(np.arange(len(self)), self.non_speech)

    @cached_property
    def begins_word(self) -> np.ndarray:
        return np.isin(self.positions, ("_B", "_S"))

    @cached_property
    def ends_word(self) -> np.ndarray:
        return np.isin(self.positions, ("_E", "_S"))

    def encode(self, pronunciation: Sequence[str]) -> list[int]:
        """The ids of an unmarked pronunciation; a KeyError names a phone that is not here."""
        return [self.ids[name] for name in mark_positions(pronunciation)]
