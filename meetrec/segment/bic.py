"""Agglomerative clustering by the Bayesian information criterion, on cepstra and delays.

Two clusters are compared by what keeping them apart gains in log likelihood, as a multiple of the
penalty for doing so: below 1, they are one speaker. BIC's own penalty grows only with log(n), so
it splits any speaker who talks long enough. The penalty here also has a part that grows with n, and
stands for the real differences within one speaker.

The constants were simply chosen on development data, which included the 11 AMI excerpts of
docs/segmentation.md. Those for delay features have met only simulated arrays.
"""

import copy
from dataclasses import dataclass

import numpy as np

from meetrec.segment import gaussians
from meetrec.segment.vectors import unit

# The weight of the recording's covariance in each cluster's. Higher steadies the covariances of
# short clusters, but makes them more alike.
_PRIOR_FRAMES = 20
# The gain, in nats a frame, between two long samples of one speaker: the part of the penalty that
# grows with n. Higher merges similar speakers; lower splits those who talk long.
_CEPSTRAL_SPREAD = 2.35
# Smaller clusters lean on the prior and so fit fewer parameters, and pay less of BIC's penalty.
_FULL_PENALTY_FRAMES = 140
# Nats off the gain each time that two clusters adjoin with no pause. The speaker seldom changes
# there, though the phones do. Higher also merges speakers who interrupt each other.
_CHANGE_COST = 60.0
# 1 - cosine between the delay features of two long samples from one position. Higher tolerates more
# head movement, but merges neighbours.
_POSITION_SPREAD = 0.13
# Small clusters have noisy delay features: at this size, twice that distance is tolerated.
_POSITION_NOISE_FRAMES = 10
# The weight of the delay features against the cepstra. Higher separates similar voices, but splits
# a speaker who moves.
_POSITION_WEIGHT = 0.35


@dataclass
class Clusters:
    """Statistics that add up when clusters merge."""

    moments: np.ndarray  # [clusters, dim + 1, dim + 1] moments of the cepstra
    position: np.ndarray | None  # [clusters, directions] sums of the delay features
    prior: np.ndarray  # [dim, dim] covariance of the recording's cepstra
    changes: np.ndarray | None = None  # [clusters, clusters] how often two adjoin with no pause


def _cost(moments: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Minus the log likelihood of each cluster's frames, less a constant a frame."""
    return moments[..., 0, 0] * gaussians.log_determinant(moments, prior, _PRIOR_FRAMES) / 2


def _separation(clusters: Clusters, costs: np.ndarray, one: int, others: np.ndarray) -> np.ndarray:
    """Gain over penalty, between cluster `one` and each of `others`."""
    moments, dim = clusters.moments, len(clusters.prior)
    own, theirs = moments[one, 0, 0] + 1, moments[others, 0, 0] + 1
    size = own * theirs / (own + theirs)
    gain = _cost(moments[one] + moments[others], clusters.prior) - costs[one] - costs[others]
    penalty = dim * (dim + 3) / 4 * np.log(own + theirs + _FULL_PENALTY_FRAMES)
    if clusters.changes is not None:
        gain -= _CHANGE_COST * clusters.changes[one, others]
    ratio = gain / (size * (penalty / (size + _FULL_PENALTY_FRAMES) + _CEPSTRAL_SPREAD))
    if clusters.position is None:
        return ratio
    # Gaussians of fixed variance on the unit sphere gain in proportion to 1 - cosine.
    distance = 1 - unit(clusters.position[others]) @ unit(clusters.position[one])
    position_ratio = distance / (_POSITION_SPREAD * (1 + _POSITION_NOISE_FRAMES / size))
    return (1 - _POSITION_WEIGHT) * ratio + _POSITION_WEIGHT * position_ratio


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
    count = len(clusters.moments)
    merged = copy.deepcopy(clusters)
    costs = _cost(merged.moments, merged.prior)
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
        merged.moments[keep] += merged.moments[drop]
        if merged.position is not None:
            merged.position[keep] += merged.position[drop]
        if merged.changes is not None:
            merged.changes[keep] += merged.changes[drop]
            merged.changes[:, keep] += merged.changes[:, drop]
        costs[keep] = _cost(merged.moments[keep], merged.prior)
        apart[drop] = apart[:, drop] = np.inf
        others = np.setdiff1d(owner, keep)
        apart[keep, others] = apart[others, keep] = _separation(merged, costs, keep, others)
    return np.unique(owner, return_inverse=True)[1]
