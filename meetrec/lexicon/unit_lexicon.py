"""Pronunciations of units, cut out of the pronunciations of the words that they occur in."""

import logging
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from meetrec.errors import MeetrecError
from meetrec.lexicon.g2p import G2P
from meetrec.lexicon.lexicon import Lexicon, Pronunciation, canonical
from meetrec.lexicon.normalize import SPECIAL_WORDS, UNKNOWN_WORD
from meetrec.lexicon.probabilities import relative_variants
from meetrec.lexicon.units import WORD_START, UnitModel

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class UnitLexiconOptions:
    variants: int = 12  # at most, for each unit
    prune_below: float = 0.02  # relative to the unit's likeliest variant

    def __post_init__(self) -> None:
        if self.variants < 1:
            raise MeetrecError(f"a unit needs at least 1 variant, not {self.variants}")
        if not 0 <= self.prune_below <= 1:
            raise MeetrecError(f"prune_below must be from 0 to 1, not {self.prune_below}")


def _phone_boundaries(units: Sequence[str], lengths: Sequence[int]) -> list[int]:
    """Where the units start and end in a word whose letters have `lengths` phones.

    A decoder needs a phone for each unit, so a silent one (MAK E) takes one from its neighbour.
    """
    phones_before = [0, *accumulate(lengths)]
    letters_before = accumulate(len(unit.removeprefix(WORD_START)) for unit in units)
    boundaries = [0]
    for units_left, letters in zip(reversed(range(len(units))), letters_before, strict=True):
        earliest, latest = boundaries[-1] + 1, phones_before[-1] - units_left
        boundaries.append(min(max(phones_before[letters], earliest), latest))
    return boundaries


def unit_lexicon(
    model: UnitModel,
    word_counts: Mapping[str, int],
    lexicon: Lexicon,
    g2p: G2P,
    options: UnitLexiconOptions | None = None,
) -> Lexicon:
    """An entry for every unit of `model`, in the phones of `lexicon`, which `g2p` must share.

    `lexicon` pronounces the counted words. Its other words count as if they had been seen once.
    """
    options = options or UnitLexiconOptions()
    counts = {canonical(word): count for word, count in word_counts.items()}
    entries = [(word, v) for word, variants in lexicon.items() for v in variants]
    alignments = g2p.aligner.align([(word, variant.phones) for word, variant in entries])
    weights: dict[str, dict[tuple[str, ...], float]] = defaultdict(lambda: defaultdict(float))
    uncut = []
    for (word, (phones, probability)), lengths in zip(entries, alignments, strict=True):
        units = model.split([word])
        if len(units) == 1:
            boundaries = [0, len(phones)]
        elif lengths and len(units) <= len(phones):
            boundaries = _phone_boundaries(units, lengths)
        else:
            uncut.append(word)
            continue
        # The square root keeps a few frequent words from crowding out the sounds of all rare ones.
        weight = probability * math.sqrt(max(counts.get(word, 0), 1))
        for unit, (start, end) in zip(units, pairwise(boundaries), strict=True):
            weights[unit][phones[start:end]] += weight
    if uncut:
        examples = " ".join(uncut[:: 1 + len(uncut) // 5])
        logger.info(f"{len(uncut):,} pronunciations cannot be cut into units, such as {examples}")

    special = {w: lexicon.get(w, (Pronunciation((p,)),)) for w, p in SPECIAL_WORDS.items()}
    return {
        unit: special.get(unit)
        or relative_variants(weights[unit], options.prune_below, options.variants)
        or g2p.pronounce(unit.removeprefix(WORD_START))
        or special[UNKNOWN_WORD]
        for unit in model.units
    }
