"""Pronunciation probabilities from the counts in forced alignments."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from meetrec.errors import MeetrecError
from meetrec.lexicon.lexicon import Lexicon, Pronunciation

PRUNE_BELOW = 0.3  # relative to the word's likeliest variant; SRI's value


@dataclass(frozen=True)
class ProbabilityOptions:
    smoothing: float = 1.0  # added to the count of each variant, times its present probability
    prune_below: float = PRUNE_BELOW  # a probability, relative to the word's likeliest variant

    def __post_init__(self) -> None:
        if not 0 < self.smoothing < math.inf:
            raise MeetrecError(f"smoothing must be above 0, not {self.smoothing}")
        if not 0 <= self.prune_below <= 1:
            raise MeetrecError(f"prune_below must be from 0 to 1, not {self.prune_below}")


def relative_variants(
    weights: Mapping[tuple[str, ...], float], prune_below: float, most: int | None = None
) -> tuple[Pronunciation, ...]:
    """The `most` heaviest phone sequences, best first, relative to the best."""
    ranked = sorted(weights.items(), key=lambda item: -item[1])[:most]
    scaled = (Pronunciation(phones, weight / ranked[0][1]) for phones, weight in ranked)
    return tuple(variant for variant in scaled if variant.probability >= prune_below)


def estimate_probabilities(
    lexicon: Lexicon,
    counts: Mapping[tuple[str, tuple[str, ...]], float],
    options: ProbabilityOptions | None = None,
) -> Lexicon:
    """Weight and prune the variants of the words that were counted. Other words stay as they are.

    `counts` has keys (word, phones), with the lexicon's own phones: no word-position marks.
    """
    options = options or ProbabilityOptions()
    weights: dict[str, dict[tuple[str, ...], float]] = {}
    for (word, phones), count in counts.items():
        if word not in weights:
            weights[word] = {
                v.phones: options.smoothing * v.probability for v in lexicon.get(word, ())
            }
        if phones not in weights[word]:
            raise MeetrecError(f"the lexicon lacks the counted entry {word} {' '.join(phones)}")
        if not 0 <= count < math.inf:
            raise MeetrecError(f"the count of {word} must be at least 0, not {count}")
        weights[word][phones] += count
    return lexicon | {
        word: relative_variants(w, options.prune_below) for word, w in weights.items()
    }
