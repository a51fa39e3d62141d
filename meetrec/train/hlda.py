"""Heteroscedastic LDA (Kumar, 1997), with Gaussians as classes, by Gales's row-wise update.

The rows that are kept are modelled by the mixtures, and the rest by one Gaussian of all speech.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from meetrec.adapt.cmllr import CmllrStats
from meetrec.features.transforms import Affine
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate, accumulate_by_frame
from meetrec.train.projections import estimate_mllt

_CHUNK_FRAMES = 2048


@dataclass(frozen=True)
class HldaStats:
    """Sums of the frames before projection. They add."""

    gaussians: GaussianStats
    scatters: np.ndarray  # [kept + 1, inputs, inputs]: x xᵀ / variance of each kept row, then x xᵀ

    def __add__(self, other: "HldaStats") -> "HldaStats":
        return HldaStats(self.gaussians + other.gaussians, self.scatters + other.scatters)


def gather_hlda(
    mixtures: Mixtures, projection: Affine, frames: np.ndarray, occupancy: Occupancy
) -> HldaStats:
    """`mixtures` model the `projection` of `frames`."""
    projected = projection(frames)
    _, _, precisions = accumulate_by_frame(mixtures, projected, occupancy)
    weights = np.bincount(occupancy.frame, occupancy.weight, len(frames))
    used = np.flatnonzero(weights)
    scatters = np.zeros((mixtures.dimension + 1, frames.shape[1], frames.shape[1]))
    for start in range(0, len(used), _CHUNK_FRAMES):
        rows = used[start : start + _CHUNK_FRAMES]
        x = np.ascontiguousarray(frames[rows].T)
        roots = np.sqrt(np.vstack([precisions[rows].T, weights[rows]]), dtype=np.float32, order="C")
        for scatter, root in zip(scatters, roots, strict=True):
            scaled = x * root
            scatter += scaled @ scaled.T
    return HldaStats(accumulate(mixtures, projected, occupancy, summed=frames), scatters)


def estimate_hlda(
    stats: HldaStats, mixtures: Mixtures, projection: Affine
) -> tuple[Affine, Mixtures]:
    """A better projection for the present variances, and the mixtures with their means in it."""
    counts, first, kept = stats.gaussians.counts, stats.gaussians.first, mixtures.dimension
    count, size = counts.sum(), first.shape[1]
    mean, means = first.sum(axis=0) / count, first / np.maximum(counts, 1e-10)[:, None]
    total = stats.scatters[-1] / count - np.outer(mean, mean)
    total += 1e-7 * np.trace(total) / size * np.eye(size)
    # Given the kept rows, the best others are uncorrelated with them; so they need not be stored.
    rest = scipy.linalg.null_space(projection.matrix[:, :-1] @ total).T
    rest = np.linalg.solve(np.linalg.cholesky(rest @ total @ rest.T), rest)
    square = np.vstack([projection.matrix[:, :-1], rest])
    quadratic = np.zeros((size, size + 1, size + 1))
    quadratic[kept:, :size, :size] = count * square @ total @ square.T
    for row in range(kept):
        within = stats.scatters[row] - (first.T / mixtures.variances[:, row]) @ means
        quadratic[row, :size, :size] = square @ within @ square.T
    rotation = estimate_mllt(CmllrStats(count, np.zeros((size, size + 1)), quadratic))
    change = rotation.matrix[:kept, :-1]
    # A Gaussian without frames, such as one of silence, has the global mean in the other rows.
    unseen = np.hstack([mixtures.means, np.tile(rest @ mean, (len(means), 1))])
    moved = np.where(counts[:, None] >= 1, means @ square.T, unseen) @ change.T
    return Affine.linear(change @ square), replace(mixtures, means=moved)
