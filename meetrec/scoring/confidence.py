"""How much word confidences tell about which words are right."""

import numpy as np

from meetrec.scoring.counts import CORRECT, WerResult

_FLOOR = 1e-7  # sclite's: one confident error must not make the measure infinite


def normalized_cross_entropy(result: WerResult) -> float | None:
    """NCE as sclite computes it: 1 is perfect, and 0 is no better than the share of right words.

    None if a word has no confidence between 0 and 1, or all words are right, or all wrong.
    """
    pairs = [pair for segment in result.segments for pair in segment.pairs]
    hyp = [pair for pair in pairs if pair.hypothesis is not None]
    confidence = np.array([pair.timed.confidence if pair.timed else None for pair in hyp], float)
    right = np.array([pair.kind == CORRECT for pair in hyp], bool)
    if right.all() or not right.any() or not ((confidence >= 0) & (confidence <= 1)).all():
        return None
    confidence = confidence.clip(_FLOOR, 1 - _FLOOR)
    entropy = -np.log2(np.where(right, confidence, 1 - confidence)).sum()
    # sclite's prior counts an optional word that was left out as a right word.
    counts = np.array([result.total.correct, (~right).sum()])
    prior_entropy = -counts @ np.log2(counts / counts.sum())
    return float(1 - entropy / prior_entropy)
