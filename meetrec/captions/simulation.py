"""Simulated captions: exact transcripts with words dropped, changed and added."""

import random
from collections.abc import Sequence


def corrupt(
    words: Sequence[str], rate: float, pool: Sequence[str], rng: random.Random
) -> list[str]:
    """A third of `rate` each. Wrong words are drawn from `pool`, the words of a running text."""
    caption = []
    for word in words:
        fault = rng.choice(("drop", "change", "add")) if rng.random() < rate else None
        if fault in ("change", "add"):
            # The limit only matters for a text that has almost no other word.
            draws = (rng.choice(pool) for _ in range(100))
            caption.append(next((other for other in draws if other != word), word))
        if fault in (None, "add"):
            caption.append(word)
    return caption
