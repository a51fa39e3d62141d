"""MLLR of means and variances (Leggetter and Woodland, 1995; Gales and Woodland, 1996).

Each class's transform has its parent's as a prior, and the root's has the identity. So a class
with little speech stays near its parent, and no system of equations is ever singular.
"""

from dataclasses import dataclass, replace

import numpy as np

from meetrec.adapt.cmllr import block_mask, row_sums
from meetrec.adapt.regression import RegressionClass
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats

_MIN_OCCUPANCY = 1e-4  # Gaussians with less are not worth their outer product
_RIDGE = 1e-3  # relative to the variance: a class may have fewer Gaussians than dimensions
_VARIANCE_PRIOR_FRAMES = 200.0
_SCALE_LIMITS = (0.25, 4.0)  # digital silence has no variance at all


@dataclass(frozen=True)
class Mllr:
    """The first transform is the identity."""

    transform_of: np.ndarray  # [Gaussians]
    matrices: np.ndarray  # [transforms, dimensions, dimensions + 1]; the last column is the offset
    variance_scales: np.ndarray  # [transforms, dimensions]

    def __call__(self, mixtures: Mixtures) -> Mixtures:
        means = mixtures.means.copy()
        for number, matrix in enumerate(self.matrices):
            own = self.transform_of == number
            means[own] = means[own] @ matrix[:, :-1].T + matrix[:, -1]
        variances = mixtures.variances * self.variance_scales[self.transform_of]
        return replace(mixtures, means=means, variances=variances)


def _mean_update(
    extended: np.ndarray,
    variances: np.ndarray,
    counts: np.ndarray,
    residuals: np.ndarray,
    prior_frames: float,
    free: np.ndarray,
) -> np.ndarray:
    """What to add to the parent's matrix; `residuals` are the sums of x less the parent's mean."""
    seen = counts > _MIN_OCCUPANCY
    precisions = 1 / variances[seen]
    linear, quadratic = row_sums(
        extended[seen], residuals[seen] * precisions, counts[seen, None] * precisions
    )
    # The prior is frames that agree with the parent, spread evenly over the class's Gaussians.
    typical = variances.mean(axis=0)
    spread = extended.T @ extended / len(extended) + _RIDGE * np.diag(np.append(typical, 1))
    quadratic += prior_frames * spread / typical[:, None, None]
    quadratic = np.where(free[:, :, None] & free[:, None, :], quadratic, np.eye(free.shape[1]))
    return np.linalg.solve(quadratic, (linear * free)[:, :, None])[:, :, 0]


def estimate_mllr(
    mixtures: Mixtures,
    stats: GaussianStats,
    classes: RegressionClass,
    min_frames: float,
    prior_frames: float,
    blocks: int = 1,
    variances: bool = True,
) -> Mllr | None:
    """A transform for each class with `min_frames`; None if even the root has fewer.

    The posteriors behind `stats` may come from `mixtures` or from an adapted copy of them.
    """
    size = mixtures.dimension
    free = block_mask(size, blocks)
    transform_of = np.zeros(len(mixtures.means), np.int16)
    matrices, scales = [np.eye(size, size + 1)], [np.ones(size)]
    pending = [(classes, 0)]
    while pending:
        node, parent = pending.pop()
        own = GaussianStats(stats.sums[node.gaussians])
        if not own.counts.sum() >= max(min_frames, _MIN_OCCUPANCY):
            continue
        counts, own_variances = own.counts[:, None], mixtures.variances[node.gaussians]
        extended = np.pad(mixtures.means[node.gaussians], ((0, 0), (0, 1)), constant_values=1)
        residuals = own.first - counts * (extended @ matrices[parent].T)
        update = _mean_update(extended, own_variances, own.counts, residuals, prior_frames, free)
        matrix, scale = matrices[parent] + update, scales[parent]
        if variances:
            means = extended @ matrix.T
            squares = own.second - means * (2 * own.first - counts * means)
            total = (squares / own_variances).sum(axis=0) + _VARIANCE_PRIOR_FRAMES * scale
            scale = total / (counts.sum() + _VARIANCE_PRIOR_FRAMES)
        transform_of[node.gaussians] = len(matrices)
        pending += [(child, len(matrices)) for child in node.children]
        matrices.append(matrix)
        scales.append(np.clip(scale, *_SCALE_LIMITS))
    return Mllr(transform_of, np.array(matrices), np.array(scales)) if len(matrices) > 1 else None
