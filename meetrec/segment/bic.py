"""Agglomerative clustering by the Bayesian information criterion, on voice and on place.

Two clusters are compared by what keeping them apart gains in log likelihood, as a multiple of the
penalty for doing so: below 1, they are one speaker. BIC's own penalty grows only with log(n), so
it splits any speaker who talks long enough. The penalty here also has a part that grows with n, and
stands for the real differences within one speaker.
"""

import copy
from dataclasses import dataclass

import numpy as np

from meetrec.segment import gaussians

PRIOR_FRAMES = 20
"""The weight of the recording's covariance in that of each cluster."""

_VOICE_SPREAD = 2.35  # nats a frame between two long samples of one voice
_FULL_PENALTY_FRAMES = 140  # smaller clusters lean on the prior, and so fit fewer parameters
_CHANGE_COST = 60.0  # nats: speakers seldom change in mid-breath, but a voice's sounds do
_PLACE_SPREAD = 0.13  # 1 - cosine between two long samples from one seat
_PLACE_NOISE_FRAMES = 10
_PLACE_WEIGHT = 0.35


@dataclass
class Clusters:
    """Statistics that add up when clusters merge."""

    voice: np.ndarray  # [clusters, dim + 1, dim + 1] moments of the cepstra
    place: np.ndarray | None  # [clusters, directions] sums of the delay features
    prior: np.ndarray  # [dim, dim] covariance of the recording's cepstra
    changes: np.ndarray | None = None  # [clusters, clusters] how often two adjoin with no pause


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-10)


def _cost(voice: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Minus the log likelihood of each cluster's frames, less a constant a frame."""
    return voice[..., 0, 0] * gaussians.log_determinant(voice, prior, PRIOR_FRAMES) / 2


def _separation(clusters: Clusters, costs: np.ndarray, one: int, others: np.ndarray) -> np.ndarray:
    """Gain over penalty, between cluster `one` and each of `others`."""
    voice, dim = clusters.voice, len(clusters.prior)
    own, theirs = voice[one, 0, 0] + 1, voice[others, 0, 0] + 1
    size = own * theirs / (own + theirs)
    gain = _cost(voice[one] + voice[others], clusters.prior) - costs[one] - costs[others]
    penalty = dim * (dim + 3) / 4 * np.log(own + theirs + _FULL_PENALTY_FRAMES)
    if clusters.changes is not None:
        gain -= _CHANGE_COST * clusters.changes[one, others]
    ratio = gain / (size * (penalty / (size + _FULL_PENALTY_FRAMES) + _VOICE_SPREAD))
    if clusters.place is None:
        return ratio
    # Gaussians of fixed variance on the unit sphere gain in proportion to 1 - cosine.
    distance = 1 - unit(clusters.place[others]) @ unit(clusters.place[one])
    place_ratio = distance / (_PLACE_SPREAD * (1 + _PLACE_NOISE_FRAMES / size))
    return (1 - _PLACE_WEIGHT) * ratio + _PLACE_WEIGHT * place_ratio


def agglomerate(
    clusters: Clusters,
    threshold: float,
    fewest: int = 1,
    sizes: np.ndarray | None = None,
) -> np.ndarray:
    """Merge the closest pair until all are `threshold` apart, and give each cluster's new number.

    At least `fewest` stay, whatever the threshold. `sizes` add up in a
    merger, and a cluster whose size stays below 1 then joins the one closest to it.
    """
    count = len(clusters.voice)
    merged = copy.deepcopy(clusters)
    costs = _cost(merged.voice, merged.prior)
    apart = np.full((count, count), np.inf)
    for one in range(1, count):
        apart[one, :one] = apart[:one, one] = _separation(merged, costs, one, np.arange(one))
    owner = np.arange(count)
    for _ in range(count - fewest):
        keep, drop = sorted(divmod(int(apart.argmin()), count))
        if apart[keep, drop] > threshold:
            totals = np.bincount(owner, sizes)
            small = np.unique(owner[totals[owner] < 1 - 1e-9])
            if not len(small):
                break
            row, other = divmod(int(apart[small].argmin()), count)
            keep, drop = sorted((small[row], other))
        owner[owner == drop] = keep
        merged.voice[keep] += merged.voice[drop]
        if merged.place is not None:
            merged.place[keep] += merged.place[drop]
        if merged.changes is not None:
            merged.changes[keep] += merged.changes[drop]
            merged.changes[:, keep] += merged.changes[:, drop]
        costs[keep] = _cost(merged.voice[keep], merged.prior)
        apart[drop] = apart[:, drop] = np.inf
        others = np.setdiff1d(owner, keep)
        apart[keep, others] = apart[others, keep] = _separation(merged, costs, keep, others)
    return np.unique(owner, return_inverse=True)[1]
