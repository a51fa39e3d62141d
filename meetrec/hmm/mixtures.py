"""Diagonal Gaussian mixtures, scored as matrix products.

A frame x is expanded to (x, x², 1), so that a Gaussian's weighted log density is its dot product
with a row of `Mixtures.natural`, and a Gaussian's statistics are a sum of expanded frames.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meetrec.hmm.small_product import WIDE_COLUMNS, multiply_wide
from meetrec.jit import vector_kernel

_BLOCK_FRAMES = 2 * WIDE_COLUMNS
_BLOCK_GAUSSIANS = 96  # the scores of one block stay in the cache


@dataclass(frozen=True)
class Mixtures:
    """A mixture for each pdf; pdf p owns Gaussians offsets[p] to offsets[p + 1]."""

    offsets: np.ndarray  # [pdfs + 1] int64
    weights: np.ndarray  # [Gaussians] float64
    means: np.ndarray  # [Gaussians, dimensions] float64
    variances: np.ndarray  # [Gaussians, dimensions] float64

    @property
    def num_pdfs(self) -> int:
        return len(self.offsets) - 1

    @property
    def dimension(self) -> int:
        return self.means.shape[1]

    @cached_property
    def pdf(self) -> np.ndarray:
        """The pdf of each Gaussian."""
        return np.repeat(np.arange(self.num_pdfs), np.diff(self.offsets))

    @cached_property
    def natural(self) -> np.ndarray:
        """[Gaussians, 2 * dimensions + 1] float32: mean / variance, -1 / (2 variance), constant."""
        linear = self.means / self.variances
        normaliser = (np.log(2 * np.pi * self.variances) + self.means * linear).sum(axis=1)
        constant = np.log(np.maximum(self.weights, 1e-30)) - normaliser / 2
        return np.column_stack([linear, -0.5 / self.variances, constant]).astype(np.float32)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of each pdf."""
        weights, starts = self.weights[:, None], self.offsets[:-1]
        means = np.add.reduceat(weights * self.means, starts)
        spread = self.variances + (self.means - means[self.pdf]) ** 2
        return means, np.add.reduceat(weights * spread, starts)

    def scores(self, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        """[frames, pdfs] log likelihoods, of all pdfs or of those given, which are sorted."""
        if frames.shape[1] != self.dimension:
            raise ValueError(f"{frames.shape[1]} features for a model of {self.dimension}")
        natural, offsets = self.natural, self.offsets
        if pdfs is not None:
            natural = natural[np.isin(self.pdf, pdfs)]
            offsets = np.append(0, np.cumsum(np.diff(offsets)[pdfs]))
        blocks = expand_in_blocks(frames, _BLOCK_FRAMES)
        out = np.empty((len(frames), len(offsets) - 1), np.float32)
        peak = np.empty((len(offsets) - 1, _BLOCK_FRAMES), np.float32)
        total = np.empty_like(peak)
        for number, block in enumerate(blocks):
            _score_block(natural, offsets, block, peak, total)
            peak += np.log(total, out=total)
            rows = out[number * _BLOCK_FRAMES : (number + 1) * _BLOCK_FRAMES]
            rows[:] = peak.T[: len(rows)]
        return out


def expand_in_blocks(frames: np.ndarray, size: int) -> np.ndarray:
    """[blocks, 2 * dimensions + 1, size]: expanded frames as columns, padded with zeros."""
    count, dimension = frames.shape
    padded = np.zeros((-(-count // size), size, dimension), np.float32)
    padded.reshape(-1, dimension)[:count] = frames
    blocks = np.empty((len(padded), 2 * dimension + 1, size), np.float32)
    blocks[:, :dimension] = padded.transpose(0, 2, 1)
    np.square(blocks[:, :dimension], out=blocks[:, dimension:-1])
    blocks[:, -1] = 1
    return blocks


@vector_kernel
def _exp(x: np.float32) -> np.float32:
    """exp(x) for x <= 0, to 1e-5: a Taylor series to the 32nd power. libm's does not vectorise."""
    y = max(x, np.float32(-20)) * np.float32(1 / 32)
    p = np.float32(1 / 120) + y * np.float32(1 / 720)
    p = np.float32(1 / 6) + y * (np.float32(1 / 24) + y * p)
    p = np.float32(1) + y * (np.float32(1) + y * (np.float32(0.5) + y * p))
    for _ in range(5):
        p *= p
    return p


@vector_kernel
def exponentiate(scores: np.ndarray, peak: np.ndarray, total: np.ndarray) -> None:
    """Turn one mixture's [Gaussians, frames] log scores into exp(score - peak), in place.

    A frame's log likelihood is then peak + log(total), and its posteriors are scores / total.
    """
    count = scores.shape[1]
    for t in range(count):
        peak[t] = scores[0, t]
        total[t] = 0
    for g in range(1, len(scores)):
        for t in range(count):
            peak[t] = max(peak[t], scores[g, t])
    for g in range(len(scores)):
        for t in range(count):
            scores[g, t] = _exp(scores[g, t] - peak[t])
            total[t] += scores[g, t]


@vector_kernel
def _score_block(
    natural: np.ndarray, offsets: np.ndarray, block: np.ndarray, peak: np.ndarray, total: np.ndarray
) -> None:
    buffer = np.empty((_BLOCK_GAUSSIANS + np.diff(offsets).max(), _BLOCK_FRAMES), np.float32)
    first = 0
    while first < len(peak):
        base, last = offsets[first], first + 1
        while last < len(peak) and offsets[last] - base < _BLOCK_GAUSSIANS:
            last += 1
        scores = buffer[: offsets[last] - base]
        multiply_wide(natural[base : offsets[last]], block, scores)
        for pdf in range(first, last):
            exponentiate(
                scores[offsets[pdf] - base : offsets[pdf + 1] - base], peak[pdf], total[pdf]
            )
        first = last
