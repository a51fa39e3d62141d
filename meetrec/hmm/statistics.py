"""The one set of Gaussian statistics, behind ML, MAP and discriminative training and adaptation."""

from dataclasses import dataclass

import numpy as np

from meetrec.hmm.mixtures import Mixtures, exponentiate
from meetrec.jit import kernel, vector_kernel

_CHUNK_FRAMES = 256


@dataclass(frozen=True)
class Occupancy:
    """The posterior of each pdf at each frame, as a sparse list. Weights may be negative."""

    frame: np.ndarray
    pdf: np.ndarray
    weight: np.ndarray

    @classmethod
    def of_path(cls, pdfs: np.ndarray, weights: np.ndarray) -> "Occupancy":
        """One pdf for each frame; frames of weight zero are left out."""
        frames = np.flatnonzero(weights)
        return cls(frames, pdfs[frames], weights[frames])


@dataclass(frozen=True)
class GaussianStats:
    """Sums of (x, x², 1) for each Gaussian, weighted by its posterior. They add."""

    sums: np.ndarray  # [Gaussians, 2 * dimensions + 1] float64
    log_likelihood: float = 0.0

    def __add__(self, other: "GaussianStats") -> "GaussianStats":
        return GaussianStats(self.sums + other.sums, self.log_likelihood + other.log_likelihood)

    @property
    def counts(self) -> np.ndarray:
        return self.sums[:, -1]

    @property
    def first(self) -> np.ndarray:
        return self.sums[:, : self.sums.shape[1] // 2]

    @property
    def second(self) -> np.ndarray:
        return self.sums[:, self.sums.shape[1] // 2 : -1]


def accumulate(
    mixtures: Mixtures, frames: np.ndarray, occupancy: Occupancy, summed: np.ndarray | None = None
) -> GaussianStats:
    """Accumulate. Posteriors come from `frames`; sums from `summed`, where that is given."""
    return _gather(mixtures, frames, occupancy, summed, np.empty((0, 0), np.float32))


def accumulate_by_frame(
    mixtures: Mixtures, frames: np.ndarray, occupancy: Occupancy
) -> tuple[GaussianStats, np.ndarray, np.ndarray]:
    """Also each frame's posterior-weighted sums of mean / variance and of 1 / variance.

    The log likelihood's gradient at frame x is the first less x times the second.
    """
    natural = np.zeros((len(frames), mixtures.natural.shape[1]), np.float32)
    stats = _gather(mixtures, frames, occupancy, None, natural)
    return stats, natural[:, : mixtures.dimension], -2 * natural[:, mixtures.dimension : -1]


def sum_by_class(frames: np.ndarray, classes: np.ndarray, count: int) -> np.ndarray:
    """[count, 2 * dimensions + 1] sums of (x, x², 1); frames of a negative class are left out."""
    return _sum_by_class(_read_only(frames), classes.astype(np.int64), count)


def _read_only(frames: np.ndarray) -> np.ndarray:
    """Numba compiles once for memory-mapped and once for writable arrays, unless all look alike."""
    view = np.ascontiguousarray(frames, np.float32).view(np.ndarray)
    view.flags.writeable = False
    return view


def _gather(
    mixtures: Mixtures,
    frames: np.ndarray,
    occupancy: Occupancy,
    summed: np.ndarray | None,
    by_frame: np.ndarray,
) -> GaussianStats:
    if frames.shape[1] != mixtures.dimension:
        raise ValueError(f"{frames.shape[1]} features for a model of {mixtures.dimension}")
    small = np.uint16 if mixtures.num_pdfs < 1 << 16 else np.int64  # 16 bits get a radix sort
    order = np.argsort(occupancy.pdf.astype(small), kind="stable")
    counts = np.bincount(occupancy.pdf, minlength=mixtures.num_pdfs)
    sums, log_likelihood = _accumulate(
        mixtures.natural,
        mixtures.offsets,
        _read_only(frames),
        _read_only(frames if summed is None else summed),
        summed is not None,
        np.concatenate([[0], np.cumsum(counts)]),
        occupancy.frame[order].astype(np.int64),
        occupancy.weight[order].astype(np.float32),
        by_frame,
    )
    return GaussianStats(sums, log_likelihood)


@vector_kernel
def _expand_rows(frames: np.ndarray, rows: np.ndarray, out: np.ndarray) -> np.ndarray:
    size = frames.shape[1]
    for i in range(len(rows)):
        x, linear, squares = frames[rows[i]], out[i, :size], out[i, size:]
        for d in range(size):
            linear[d] = x[d]
            squares[d] = x[d] * x[d]
        out[i, 2 * size] = 1
    return out[: len(rows)]


@vector_kernel
def _add(total: np.ndarray, part: np.ndarray) -> None:
    for i in range(len(total)):
        total[i] += part[i]


@vector_kernel
def _accumulate(
    natural: np.ndarray,
    offsets: np.ndarray,
    frames: np.ndarray,
    summed: np.ndarray,
    two_streams: bool,
    bounds: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    by_frame: np.ndarray,
) -> tuple[np.ndarray, float]:
    sums = np.zeros((len(natural), 2 * summed.shape[1] + 1))
    buffer = np.empty((_CHUNK_FRAMES, natural.shape[1]), np.float32)
    summed_buffer = np.empty((_CHUNK_FRAMES, sums.shape[1]), np.float32)
    peak, total = np.empty(_CHUNK_FRAMES, np.float32), np.empty(_CHUNK_FRAMES, np.float32)
    log_likelihood = 0.0
    for pdf in range(len(offsets) - 1):
        gaussians = natural[offsets[pdf] : offsets[pdf + 1]]
        for start in range(bounds[pdf], bounds[pdf + 1], _CHUNK_FRAMES):
            chunk = rows[start : min(start + _CHUNK_FRAMES, bounds[pdf + 1])]
            expanded = _expand_rows(frames, chunk, buffer)
            posteriors = gaussians @ expanded.T
            exponentiate(posteriors, peak, total)
            for t in range(len(chunk)):
                log_likelihood += weights[start + t] * (peak[t] + np.log(total[t]))
                total[t] = weights[start + t] / total[t]
            for g in range(len(gaussians)):
                for t in range(len(chunk)):
                    posteriors[g, t] *= total[t]
            if two_streams:
                expanded = _expand_rows(summed, chunk, summed_buffer)
            part = posteriors @ expanded
            for g in range(len(gaussians)):
                _add(sums[offsets[pdf] + g], part[g])
            if len(by_frame):
                part = posteriors.T @ gaussians
                for t in range(len(chunk)):
                    _add(by_frame[chunk[t]], part[t])
    return sums, log_likelihood


@kernel
def _sum_by_class(frames: np.ndarray, classes: np.ndarray, count: int) -> np.ndarray:
    size = frames.shape[1]
    sums = np.zeros((count, 2 * size + 1))
    for t in range(len(frames)):
        if classes[t] >= 0:
            row = sums[classes[t]]
            for d in range(size):
                row[d] += frames[t, d]
                row[size + d] += frames[t, d] * frames[t, d]
            row[-1] += 1
    return sums
