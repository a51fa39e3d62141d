"""Mixtures as a prior: the maximum a posteriori (MAP) update (Gauvain and Lee, 1994)."""

import numpy as np

from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats


def stats_of(mixtures: Mixtures, frames: float | np.ndarray) -> GaussianStats:
    """The statistics of this many `frames` drawn from each Gaussian."""
    means, ones = mixtures.means, np.ones(len(mixtures.means))
    moments = np.column_stack([means, mixtures.variances + means**2, ones])
    return GaussianStats(moments * (frames * ones)[:, None])


def weights_from(mixtures: Mixtures, counts: np.ndarray) -> np.ndarray:
    """`counts` of each Gaussian, scaled to sum to one in each mixture."""
    return counts / np.bincount(mixtures.pdf, counts)[mixtures.pdf]


def update_map(prior: Mixtures, stats: GaussianStats, tau: float) -> Mixtures:
    """Means, variances and weights, where `prior` counts as `tau` frames for each Gaussian."""
    both = stats + stats_of(prior, tau)
    means = both.first / both.counts[:, None]
    variances = both.second / both.counts[:, None] - means**2
    counts = stats.counts + tau * np.diff(prior.offsets)[prior.pdf] * prior.weights
    return Mixtures(prior.offsets, weights_from(prior, counts), means, variances)
