"""Maximum-likelihood updates of mixtures, and mixing up by splitting Gaussians."""

import bisect
import heapq

import numpy as np

from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats

_VARIANCE_FLOOR = 0.01  # of the variance of all the data
_SPLIT_DISTANCE = 0.2  # standard deviations
_MIN_FRAMES_TO_GROW = 20  # for each Gaussian
_OCCUPANCY_POWER = 0.2
_MAX_INCREMENTAL = 64  # Gaussians in a mixture, as in ISL's system


def variance_floor(stats: GaussianStats) -> np.ndarray:
    count = max(stats.counts.sum(), 1e-10)
    variance = stats.second.sum(axis=0) / count - (stats.first.sum(axis=0) / count) ** 2
    return np.maximum(_VARIANCE_FLOOR * variance, 1e-8)


def single_gaussians(stats: GaussianStats) -> Mixtures:
    """One Gaussian for each row; a row with hardly any frames gets that of all the data."""
    sums = np.where(stats.counts[:, None] >= 3, stats.sums, stats.sums.sum(axis=0))
    means, squares = np.split(sums[:, :-1] / sums[:, -1:], 2, axis=1)
    variances = np.maximum(squares - means**2, variance_floor(stats))
    return Mixtures(np.arange(len(sums) + 1), np.ones(len(sums)), means, variances)


def pdf_counts(mixtures: Mixtures, stats: GaussianStats) -> np.ndarray:
    return np.bincount(mixtures.pdf, stats.counts, mixtures.num_pdfs)


def update(
    mixtures: Mixtures, stats: GaussianStats, min_count: float = 10, remove: bool = True
) -> Mixtures:
    """Gaussians with under `min_count` frames stay as they are, or are dropped if `remove`."""
    seen = stats.counts >= min_count
    counts = np.maximum(stats.counts, 1e-3)
    means = stats.first / counts[:, None]
    variances = np.maximum(stats.second / counts[:, None] - means**2, variance_floor(stats))
    means[~seen], variances[~seen] = mixtures.means[~seen], mixtures.variances[~seen]
    heaviest = counts == np.maximum.reduceat(counts, mixtures.offsets[:-1])[mixtures.pdf]
    kept = seen | heaviest | (not remove)
    pdf, counts = mixtures.pdf[kept], counts[kept]
    offsets = np.searchsorted(pdf, np.arange(mixtures.num_pdfs + 1))
    return Mixtures(offsets, counts / np.bincount(pdf, counts)[pdf], means[kept], variances[kept])


def _allot(counts: np.ndarray, total: int) -> list[int]:
    """Share `total` Gaussians among pdfs by a small power of their frames, as Kaldi does."""
    sizes = [1] * len(counts)
    shares, limits = (counts**_OCCUPANCY_POWER).tolist(), (counts / _MIN_FRAMES_TO_GROW).tolist()
    heap = [(-share, pdf) for pdf, share in enumerate(shares)]
    heapq.heapify(heap)
    spare = total - len(sizes)
    while heap and spare > 0:
        _, pdf = heapq.heappop(heap)
        if sizes[pdf] + 1 < limits[pdf]:
            sizes[pdf] += 1
            spare -= 1
            heapq.heappush(heap, (-shares[pdf] / sizes[pdf], pdf))
    return sizes


def grow(mixtures: Mixtures, counts: np.ndarray, total: int, seed: int) -> Mixtures:
    """Split the heaviest Gaussians until there are about `total`; `counts` are frames per pdf."""
    return _split_to(mixtures, np.array(_allot(counts, total)), seed)


def grow_incrementally(mixtures: Mixtures, counts: np.ndarray, total: int, seed: int) -> Mixtures:
    """One round of ISL's growing: each mixture doubles, unless its frames allow less.

    Every Gaussian needs the same number of frames, chosen so that the rounds end at `total`.
    """

    def sizes(frames_each: float) -> np.ndarray:
        return np.clip(counts // frames_each, 1, _MAX_INCREMENTAL).astype(int)

    candidates = range(_MIN_FRAMES_TO_GROW, int(counts.max()) + 1)
    skipped = bisect.bisect_left(candidates, True, key=lambda each: sizes(each).sum() <= total)
    limits = sizes(_MIN_FRAMES_TO_GROW + skipped)
    return _split_to(mixtures, np.minimum(limits, 2 * np.diff(mixtures.offsets)), seed)


def _split_to(mixtures: Mixtures, sizes: np.ndarray, seed: int) -> Mixtures:
    rng = np.random.default_rng(seed)
    while (missing := sizes - np.diff(mixtures.offsets)).max() > 0:
        by_weight = np.lexsort((-mixtures.weights, mixtures.pdf))
        rank = np.arange(len(by_weight)) - mixtures.offsets[mixtures.pdf]
        copies = np.ones(len(by_weight), int)
        copies[by_weight[rank < missing[mixtures.pdf]]] = 2
        parent = np.repeat(np.arange(len(copies)), copies)
        means, variances = mixtures.means[parent], mixtures.variances[parent]
        second = np.cumsum(copies)[copies == 2] - 1
        signs = rng.choice((-1, 1), (len(second), mixtures.dimension))
        shift = _SPLIT_DISTANCE * signs * np.sqrt(variances[second])
        means[second] += shift
        means[second - 1] -= shift
        offsets = np.searchsorted(mixtures.pdf[parent], np.arange(mixtures.num_pdfs + 1))
        mixtures = Mixtures(offsets, (mixtures.weights / copies)[parent], means, variances)
    return mixtures


def model_size(frames: int) -> tuple[int, int]:
    """(leaves, Gaussians) for this much data: near Kaldi's recipes from 5 to 100 hours."""
    scale = frames / 1.9e6
    return round(2500 * min(scale, scale**0.27)), round(15000 * min(scale, scale**0.6))
