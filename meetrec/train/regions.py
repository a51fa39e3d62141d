"""Region-dependent transforms (RDT, fMPE): offsets from the regions of a frame and its context."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats
from meetrec.train.clustering import merge_closest
from meetrec.train.maximum_likelihood import single_gaussians

CONTEXTS = ((-9, -6), (-5, -3), (-2, -1), (0, 0), (1, 2), (3, 5), (6, 9))  # first and last lags
_REGIONS_PER_FRAME = 2
_BLOCK_FRAMES = 8192
_MAX_PARTITION = 96  # Gaussians; agglomeration is quadratic, so it runs among neighbours


def _partitions(sums: np.ndarray) -> list[np.ndarray]:
    """Halve at the median of the direction in which the means spread most, until all are small."""
    if len(sums) <= _MAX_PARTITION:
        return [sums]
    size = sums.shape[1] // 2
    means = sums[:, :size] / sums[:, -1:]
    direction = np.linalg.eigh(np.atleast_2d(np.cov(means.T)))[1][:, -1]
    halves = np.array_split(sums[np.argsort(means @ direction)], 2)
    return [part for half in halves for part in _partitions(half)]


def cluster_regions(stats: GaussianStats, count: int) -> Mixtures:
    """Pool a model's Gaussians, and agglomerate them into one mixture of at most `count`."""
    sums = stats.sums[stats.counts > 1]
    while len(sums) > count:
        parts = _partitions(sums)
        share = max(count / len(sums), 0.25)
        sizes = np.diff(np.rint(share * np.cumsum([0, *map(len, parts)])).astype(int))
        for number, (part, size) in enumerate(zip(parts, sizes, strict=True)):
            merges = merge_closest(part)[: len(part) - size]
            for kept, gone in merges:
                part[kept] += part[gone]
            parts[number] = np.delete(part, [gone for _, gone in merges], axis=0)
        sums = np.concatenate(parts)
    each, weights = single_gaussians(GaussianStats(sums)), sums[:, -1] / sums[:, -1].sum()
    return Mixtures(np.array([0, len(sums)]), weights, each.means, each.variances)


@dataclass(frozen=True)
class RegionGradient:
    """For each entry of a matrix: the sum of all frames' terms, and of their magnitudes."""

    total: np.ndarray
    magnitude: np.ndarray

    def __add__(self, other: "RegionGradient") -> "RegionGradient":
        return RegionGradient(self.total + other.total, self.magnitude + other.magnitude)


@dataclass(frozen=True)
class RegionTransform:
    """Adds a linear map of offset features, averaged over each of CONTEXTS.

    A frame's offset features for a region are its posterior times (frame - mean) / deviation.
    """

    regions: Mixtures  # a single mixture
    matrix: np.ndarray  # [regions, dimensions, contexts * dimensions] float32

    @classmethod
    def identity(cls, regions: Mixtures) -> "RegionTransform":
        count, size = regions.means.shape
        return cls(regions, np.zeros((count, size, len(CONTEXTS) * size), np.float32))

    def __call__(self, frames: np.ndarray, offsets: np.ndarray | None = None) -> np.ndarray:
        """`offsets` bound the utterances, if there are several: that is quicker than one by one."""
        out = np.array(frames, np.float32)
        for rows, bounds in _blocks(len(frames), offsets):
            projected = np.zeros((rows.stop - rows.start, self.matrix.shape[2]), np.float32)
            for region, members, features in self._offset_features(frames[rows]):
                projected[members] += features @ self.matrix[region]
            moved = out[rows]
            for here, there, columns, weight in _neighbours(bounds, frames.shape[1]):
                moved[here] += weight * projected[there, columns]
        return out

    def gradient(
        self, frames: np.ndarray, by_frame: np.ndarray, offsets: np.ndarray | None = None
    ) -> RegionGradient:
        """From an objective's gradient by each transformed frame to its gradient by `matrix`."""
        total, magnitude = np.zeros_like(self.matrix), np.zeros_like(self.matrix)
        for rows, bounds in _blocks(len(frames), offsets):
            by_projected = np.zeros((rows.stop - rows.start, self.matrix.shape[2]), np.float32)
            for here, there, columns, weight in _neighbours(bounds, frames.shape[1]):
                by_projected[there, columns] += weight * by_frame[rows][here]
            for region, members, features in self._offset_features(frames[rows]):
                own = by_projected[members]
                total[region] += features.T @ own
                magnitude[region] += abs(features).T @ np.abs(own, out=own)
        return RegionGradient(total, magnitude)

    def _offset_features(self, frames: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each region, the frames for which it is among the likeliest, and their features."""
        natural, size = self.regions.natural, frames.shape[1]
        scores = frames @ natural[:, :size].T + frames**2 @ natural[:, size:-1].T + natural[:, -1]
        times = np.arange(len(frames))
        chosen = np.empty((_REGIONS_PER_FRAME, len(frames)), np.int32)
        best = np.empty(chosen.shape, np.float32)
        for rank in range(_REGIONS_PER_FRAME):
            chosen[rank] = scores.argmax(axis=1)
            best[rank], scores[times, chosen[rank]] = scores[times, chosen[rank]], -np.inf
        posteriors = np.exp(best - best[0])
        posteriors = (posteriors / posteriors.sum(axis=0)).ravel()
        order = np.argsort(chosen.ravel(), kind="stable")
        order = order[posteriors[order] > 0]
        region, members = chosen.ravel()[order], order % max(len(frames), 1)
        means = self.regions.means.astype(np.float32)
        scales = (self.regions.variances**-0.5).astype(np.float32)
        features = (frames[members] - means[region]) * scales[region] * posteriors[order, None]
        bounds = np.searchsorted(region, np.arange(len(natural) + 1))
        for number in np.flatnonzero(np.diff(bounds)).tolist():
            own = slice(bounds[number], bounds[number + 1])
            yield number, members[own], features[own]


def _blocks(count: int, offsets: np.ndarray | None) -> Iterator[tuple[slice, np.ndarray]]:
    """Runs of whole utterances: their rows, and their bounds within those rows."""
    bounds = np.array([0, count]) if offsets is None else offsets
    firsts = np.unique(bounds[:-1] // _BLOCK_FRAMES, return_index=True)[1]
    for first, last in pairwise([*firsts, len(bounds) - 1]):
        yield slice(bounds[first], bounds[last]), bounds[first : last + 1] - bounds[first]


def _neighbours(bounds: np.ndarray, size: int) -> Iterator[tuple[slice, slice, slice, float]]:
    """For each utterance and lag: frames, their neighbours, the context's columns, the weight."""
    for start, end in pairwise(bounds):
        for number, (first, last) in enumerate(CONTEXTS):
            columns = slice(number * size, (number + 1) * size)
            for lag in range(first, last + 1):
                low, high = max(start, start - lag), min(end, end - lag)
                if low < high:
                    there = slice(low + lag, high + lag)
                    yield slice(low, high), there, columns, 1 / (last - first + 1)
