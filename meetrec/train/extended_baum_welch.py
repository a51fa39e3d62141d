"""The extended Baum-Welch update with I-smoothing (Povey, 2003), for any lattice criterion."""

from dataclasses import dataclass

import numpy as np

from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate
from meetrec.train.maximum_likelihood import variance_floor
from meetrec.train.priors import stats_of, weights_from

_WEIGHT_SWEEPS = 50
_MIN_WEIGHT = 1e-5
_MIN_DAMPING = 1e-3  # keeps a Gaussian with no statistics as it is


@dataclass(frozen=True)
class SignedStats:
    """Numerator and denominator statistics. They add."""

    numerator: GaussianStats
    denominator: GaussianStats

    def __add__(self, other: "SignedStats") -> "SignedStats":
        return SignedStats(self.numerator + other.numerator, self.denominator + other.denominator)

    @classmethod
    def gather(cls, mixtures: Mixtures, frames: np.ndarray, signed: Occupancy) -> "SignedStats":
        def part(chosen: np.ndarray) -> GaussianStats:
            own = Occupancy(signed.frame[chosen], signed.pdf[chosen], abs(signed.weight[chosen]))
            return accumulate(mixtures, frames, own)

        return cls(part(signed.weight > 0), part(signed.weight < 0))


def centred(stats: GaussianStats, means: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sums of 1, x - mean and (x - mean)², each with a row for each Gaussian."""
    counts = stats.counts[:, None]
    first = stats.first - counts * means
    return counts, first, stats.second - means * (stats.first + first)


def update_ebw(
    mixtures: Mixtures, stats: SignedStats, prior: Mixtures, tau: float, damping: float = 2.0
) -> Mixtures:
    """I-smoothing adds `tau` frames of `prior` to each numerator. `damping` is Povey's E."""
    numerator = stats.numerator + stats_of(prior, tau)
    difference = GaussianStats(numerator.sums - stats.denominator.sums)
    counts, first, second = centred(difference, mixtures.means)
    old = mixtures.variances
    # A new variance is positive once D passes the larger root of old D² + b D + c.
    b, c = second + counts * old, counts * second - first**2
    root = (np.sqrt(np.maximum(b**2 - 4 * old * c, 0)) - b) / (2 * old)
    d = np.maximum(2 * root.max(axis=1), damping * stats.denominator.counts)[:, None]
    d += _MIN_DAMPING
    shift = first / (counts + d)
    variances = (second + d * old) / (counts + d) - shift**2
    floor = np.minimum(variance_floor(stats_of(mixtures, mixtures.weights)), old)
    smoothed_counts = stats.numerator.counts + (tau + _MIN_DAMPING) * prior.weights
    weights = _update_weights(mixtures, smoothed_counts, stats.denominator.counts)
    return Mixtures(mixtures.offsets, weights, mixtures.means + shift, np.maximum(variances, floor))


def _update_weights(
    mixtures: Mixtures, num_counts: np.ndarray, den_counts: np.ndarray
) -> np.ndarray:
    """Maximise the sum of num_count log(w) - den_count w / old w, by fixed-point iteration."""
    weights = np.maximum(mixtures.weights, _MIN_WEIGHT)
    slope = den_counts / weights
    slack = np.maximum.reduceat(slope, mixtures.offsets[:-1])[mixtures.pdf] - slope
    for _ in range(_WEIGHT_SWEEPS):
        weights = weights_from(mixtures, num_counts + slack * weights)
    return weights_from(mixtures, np.maximum(weights, _MIN_WEIGHT))
