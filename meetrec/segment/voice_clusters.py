"""Group a recording's local speakers by their embeddings, and give each group's centroid."""

import numpy as np

from meetrec.segment.bic import unit
from meetrec.segment.local_speakers import LocalSpeakers

_SAME_VOICE = 0.45
_HALF_RELIABLE = 1.0  # seconds of speech whose embedding is half voice and half noise


def find_voices(local: LocalSpeakers, threshold: float, fewest: int, most: int) -> np.ndarray:
    """[speakers, size] unit vectors."""
    used = local.embeddings.any(2)
    used &= local.seconds >= min(0.5, local.seconds[used].max())
    seconds = local.seconds[used] + 0.01
    sums = local.embeddings[used] * seconds[:, None]
    weights = seconds * np.sqrt(seconds / (seconds + _HALF_RELIABLE))
    alive = np.ones(len(sums), bool)
    similar = sums @ sums.T / np.outer(weights, weights)
    np.fill_diagonal(similar, -9)
    while alive.sum() > fewest:
        keep, drop = divmod(int(similar.argmax()), len(sums))
        if similar[keep, drop] < _SAME_VOICE / threshold:
            break
        for values in (sums, weights, seconds):
            values[keep] += values[drop]
        alive[drop] = False
        row = np.where(alive, sums @ sums[keep] / weights / weights[keep], -9)
        similar[drop] = similar[:, drop] = row[keep] = -9
        similar[keep] = similar[:, keep] = row
    seconds *= alive
    count = np.count_nonzero(seconds >= np.clip(0.02 * seconds.sum(), 2, 30))
    return unit(sums[np.argsort(-seconds)[: min(np.clip(count, fewest, most), alive.sum())]])
