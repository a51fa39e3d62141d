"""CMLLR (fMLLR): the maximum-likelihood affine transform of features (Gales, 1998)."""

from dataclasses import dataclass

import numpy as np

from meetrec.features.transforms import Affine
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate_by_frame
from meetrec.jit import kernel, vector_kernel

_CHUNK_FRAMES = 256
_FRAMES_PER_COLUMN = 12  # needed for each free parameter of a row
_SWEEPS = 30
_MIN_EIGENVALUE = 1e-5  # of the frames' correlations; less is float32 rounding


@dataclass(frozen=True)
class CmllrStats:
    """For rows w of W, the objective is count log|A| + sum(w·linear - w·quadratic·w / 2)."""

    count: float
    linear: np.ndarray  # [dimensions, dimensions + 1]
    quadratic: np.ndarray  # [dimensions, dimensions + 1, dimensions + 1]

    def __add__(self, other: "CmllrStats") -> "CmllrStats":
        return CmllrStats(
            self.count + other.count, self.linear + other.linear, self.quadratic + other.quadratic
        )


def gather_cmllr(
    mixtures: Mixtures, frames: np.ndarray, occupancy: Occupancy
) -> tuple[CmllrStats, GaussianStats]:
    stats, scaled_means, precisions = accumulate_by_frame(mixtures, frames, occupancy)
    used = np.flatnonzero(precisions[:, 0])
    extended = np.pad(frames[used], ((0, 0), (0, 1)), constant_values=1)
    linear, quadratic = row_sums(extended, scaled_means[used], precisions[used])
    return CmllrStats(float(occupancy.weight.sum()), linear, quadratic), stats


def row_sums(
    inputs: np.ndarray, scaled_means: np.ndarray, precisions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row i, the sums over inputs x of scaled_means[i] x and of precisions[i] x x'."""
    arrays = [np.ascontiguousarray(each, np.float32) for each in (inputs, scaled_means, precisions)]
    linear, packed = _outer_sums(*arrays)
    quadratic = np.empty((len(linear), len(linear) + 1, len(linear) + 1))
    rows, columns = np.triu_indices(len(linear) + 1)
    quadratic[:, rows, columns] = quadratic[:, columns, rows] = packed
    return linear, quadratic


@vector_kernel
def _outer_sums(
    frames: np.ndarray, scaled_means: np.ndarray, precisions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    size = frames.shape[1]
    linear, packed = np.zeros((size - 1, size)), np.zeros((size - 1, size * (size + 1) // 2))
    for start in range(0, len(frames), _CHUNK_FRAMES):
        rows = slice(start, start + _CHUNK_FRAMES)
        x = np.ascontiguousarray(frames[rows].T)
        products = np.empty((packed.shape[1], x.shape[1]), np.float32)
        pair = 0
        for i in range(size):
            for j in range(i, size):
                for t in range(x.shape[1]):
                    products[pair, t] = x[i, t] * x[j, t]
                pair += 1
        linear += scaled_means[rows].T @ x.T
        packed += precisions[rows].T @ products.T
    return linear, packed


@kernel
def _sweep_rows(
    count: float, linear: np.ndarray, inverses: np.ndarray, matrix: np.ndarray, sweeps: int
) -> None:
    size = len(matrix)
    cofactors = np.zeros(matrix.shape[1])
    for _ in range(sweeps):
        inverse = np.ascontiguousarray(np.linalg.inv(matrix[:, :size].copy()))
        for row in range(size):
            cofactors[:size] = inverse[:, row]
            direction = inverses[row] @ cofactors
            a, b = direction @ cofactors, direction @ linear[row]
            # Of the two stationary points, the one that keeps the determinant's sign.
            alpha = (np.sqrt(b * b + 4 * a * count) - b) / (2 * a)
            new = alpha * direction + inverses[row] @ linear[row]
            change = (new[:size] - matrix[row, :size]) @ inverse
            matrix[row] = new
            for i in range(size):
                for j in range(size):
                    inverse[i, j] -= cofactors[i] * change[j] / (1 + change[row])


def maximize_rows(stats: CmllrStats, free: np.ndarray, sweeps: int = _SWEEPS) -> Affine:
    """Update row by row from the identity; entries that are not `free` are zero."""
    both = free[:, :, None] & free[:, None, :]
    eye = np.eye(free.shape[1])
    ridge = 1e-8 * np.trace(stats.quadratic, axis1=1, axis2=2)[:, None, None] / len(eye) + 1e-12
    inverses = np.linalg.inv(np.where(both, stats.quadratic + ridge * eye, eye)) * both
    matrix = eye[:-1].copy()
    _sweep_rows(float(stats.count), stats.linear, inverses, matrix, sweeps)
    return Affine(matrix)


def block_mask(size: int, blocks: int) -> np.ndarray:
    """[size, size + 1]: the free entries of a block-diagonal matrix with an offset."""
    block = np.arange(size) * min(blocks, size) // size
    return np.pad(block[:, None] == block, ((0, 0), (0, 1)), constant_values=True)


def _is_bounded(stats: CmllrStats, free: np.ndarray) -> bool:
    """False for rank-deficient statistics, as of digital silence: log|A| would diverge."""
    own = np.where(free[:, :, None] & free[:, None, :], stats.quadratic, np.eye(free.shape[1]))
    scales = np.sqrt(np.einsum("ijj->ij", own))
    if not (np.isfinite(own).all() and scales.all()):
        return False
    return np.linalg.eigvalsh(own / scales[:, :, None] / scales[:, None, :]).min() > _MIN_EIGENVALUE


def estimate_cmllr(stats: CmllrStats, blocks: int = 1) -> Affine | None:
    """With too few frames for these diagonal `blocks`, back off to smaller ones, then to None."""
    size = len(stats.linear)
    for count in sorted({blocks, max(blocks, 3), size}):
        free, needed = block_mask(size, count), _FRAMES_PER_COLUMN * max(size / count + 1, 8)
        if stats.count >= needed and _is_bounded(stats, free):
            transform = maximize_rows(stats, free)
            if np.isfinite(transform.matrix).all():
                return transform
    return None
