"""Full-covariance Gaussians, held as moments so that merging two is an addition.

The moments of rows x are the sum of [1, x] [1, x]^T: count, sum and scatter in one matrix.
"""

import numpy as np

_CHUNK_ROWS = 4096


def moments(rows: np.ndarray) -> np.ndarray:
    """[dim + 1, dim + 1] of [n, dim]."""
    total = np.zeros((rows.shape[1] + 1,) * 2)
    for first in range(0, len(rows), _CHUNK_ROWS):
        chunk = rows[first : first + _CHUNK_ROWS]
        extended = np.column_stack([np.ones(len(chunk)), chunk])
        total += extended.T @ extended
    return total


def estimate(stats: np.ndarray, prior: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
    """(mean, covariance) of moments [..., dim + 1, dim + 1].

    The covariance leans to `prior` [dim, dim], which counts as `weight` rows.
    """
    count = stats[..., :1, :1]
    mean = stats[..., :1, 1:] / np.maximum(count, 1e-10)
    scatter = stats[..., 1:, 1:] - stats[..., 1:, :1] * mean
    return mean[..., 0, :], (scatter + weight * prior) / (count + weight)


def log_determinant(stats: np.ndarray, prior: np.ndarray, weight: float) -> np.ndarray:
    """Of the covariance that `estimate` gives, but faster."""
    added = np.zeros(stats.shape[-2:])
    added[0, 0], added[1:, 1:] = 1e-6, weight * prior
    # Eliminating the first row and column takes the mean out of the scatter.
    roots = np.diagonal(np.linalg.cholesky(stats + added), axis1=-2, axis2=-1)[..., 1:]
    return 2 * np.log(roots).sum(-1) - len(prior) * np.log(stats[..., 0, 0] + weight)


def log_density(rows: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """[n] of rows [n, dim], less the constant that all Gaussians share."""
    root = np.linalg.cholesky(covariance)
    whiten = np.linalg.inv(root).T.astype(np.float32)
    shift = (mean @ whiten).astype(np.float32)
    distance = np.empty(len(rows), np.float32)
    for first in range(0, len(rows), _CHUNK_ROWS):
        white = rows[first : first + _CHUNK_ROWS] @ whiten - shift
        distance[first : first + _CHUNK_ROWS] = np.einsum("nd,nd->n", white, white)
    return -0.5 * distance - np.float32(np.log(np.diag(root)).sum())
