"""Linear maps of the feature space: LDA, and MLLT (a single semi-tied covariance)."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from meetrec.adapt.cmllr import CmllrStats, gather_cmllr, maximize_rows
from meetrec.features.transforms import Affine
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, Occupancy, sum_by_class

_CHUNK_FRAMES = 8192


@dataclass(frozen=True)
class LdaStats:
    classes: GaussianStats
    scatter: np.ndarray  # the sum of x xᵀ

    @classmethod
    def gather(cls, frames: np.ndarray, classes: np.ndarray, count: int) -> "LdaStats":
        """Frames of a negative class are left out."""
        scatter = np.zeros((frames.shape[1],) * 2)
        for start in range(0, len(frames), _CHUNK_FRAMES):
            rows = slice(start, start + _CHUNK_FRAMES)
            used = frames[rows][classes[rows] >= 0]
            scatter += used.T @ used
        return cls(GaussianStats(sum_by_class(frames, classes, count)), scatter)

    def __add__(self, other: "LdaStats") -> "LdaStats":
        return LdaStats(self.classes + other.classes, self.scatter + other.scatter)


def estimate_lda(stats: LdaStats, dimension: int) -> Affine:
    """The most discriminant directions, scaled to unit variance within a class."""
    counts, first = stats.classes.counts, stats.classes.first
    mean = first.sum(axis=0) / counts.sum()
    of_means = (first.T / np.maximum(counts, 1e-10)) @ first / counts.sum()
    within = stats.scatter / counts.sum() - of_means
    within += 1e-7 * np.trace(within) / len(within) * np.eye(len(within))
    _, directions = scipy.linalg.eigh(of_means - np.outer(mean, mean), within)
    return Affine.linear(directions.T[::-1][:dimension])


def gather_mllt(mixtures: Mixtures, frames: np.ndarray, occupancy: Occupancy) -> CmllrStats:
    """CMLLR's statistics for the frames' differences from their Gaussians' means."""
    stats, gaussians = gather_cmllr(mixtures, frames, occupancy)
    size = mixtures.dimension
    halfway = gaussians.first - gaussians.counts[:, None] * mixtures.means / 2
    quadratic = stats.quadratic.copy()
    for row in range(size):
        cross = (halfway.T / mixtures.variances[:, row]) @ mixtures.means
        quadratic[row, :size, :size] -= cross + cross.T
    return CmllrStats(stats.count, np.zeros_like(stats.linear), quadratic)


def estimate_mllt(stats: CmllrStats) -> Affine:
    """The rotation of features and means together that best suits diagonal covariances."""
    free = np.ones(stats.linear.shape, bool)
    free[:, -1] = False
    return maximize_rows(stats, free, sweeps=100)


def move_means(mixtures: Mixtures, transform: Affine) -> Mixtures:
    matrix = transform.matrix
    return replace(mixtures, means=mixtures.means @ matrix[:, :-1].T + matrix[:, -1])
