"""The one interface for everything between cepstra and the acoustic model."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from meetrec.jit import vector_kernel


class Transform(Protocol):
    """Maps the frames of one utterance to as many new frames.

    A transform is a frozen dataclass of arrays and plain values, so that a model can store it.
    """

    def __call__(self, frames: np.ndarray) -> np.ndarray: ...


@vector_kernel
def _filter_in_time(frames: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """[frames, filters * dimensions]: each row of `taps` is centred on the frame; edges repeat."""
    count, size = frames.shape
    out = np.zeros((count, len(taps), size), np.float32)
    for t in range(count):
        for lag in range(taps.shape[1]):
            source = frames[min(max(t + lag - taps.shape[1] // 2, 0), count - 1)]
            for row in range(len(taps)):
                tap = taps[row, lag]
                if tap != 0:
                    for d in range(size):
                        out[t, row, d] += tap * source[d]
    return out.reshape(count, len(taps) * size)


@dataclass(frozen=True)
class Deltas:
    """Appends differences up to `order`, by Kaldi's regression over `window` frames each way."""

    order: int = 2
    window: int = 2

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        slope = np.arange(-self.window, self.window + 1.0)
        taps = np.zeros((self.order + 1, 2 * self.order * self.window + 1), np.float32)
        taps[0, self.order * self.window] = 1
        for row in range(self.order):
            taps[row + 1] = np.convolve(taps[row], slope / (slope @ slope), "same")
        return _filter_in_time(np.array(frames, np.float32), taps)


@dataclass(frozen=True)
class Splice:
    """Puts each frame between its neighbours; edges repeat."""

    left: int = 3
    right: int = 3

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        lags = np.arange(-self.left, self.right + 1)
        rows = np.arange(len(frames))[:, None] + lags
        spliced = frames.take(rows, axis=0, mode="clip")
        return spliced.reshape(len(frames), len(lags) * frames.shape[1])


@dataclass(frozen=True)
class SideBySide:
    """`tail` transforms the last `tail_columns` of each frame, and `head` the others."""

    head: Transform
    tail: Transform
    tail_columns: int

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        head, tail = np.hsplit(frames, [frames.shape[1] - self.tail_columns])
        return np.hstack([self.head(np.ascontiguousarray(head)), self.tail(tail)])


@dataclass(frozen=True)
class Affine:
    """`matrix` is [outputs, inputs + 1]; its last column is the offset."""

    matrix: np.ndarray

    @classmethod
    def linear(cls, matrix: np.ndarray) -> "Affine":
        return cls(np.pad(matrix, ((0, 0), (0, 1))))

    @classmethod
    def identity(cls, size: int) -> "Affine":
        return cls.linear(np.eye(size))

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        matrix = self.matrix.astype(np.float32)
        return frames @ matrix[:, :-1].T + matrix[:, -1]

    def then(self, second: "Affine") -> "Affine":
        """This transform followed by `second`."""
        matrix = second.matrix[:, :-1] @ self.matrix
        matrix[:, -1] += second.matrix[:, -1]
        return Affine(matrix)


def apply_transforms(
    transforms: Sequence[Transform], frames: np.ndarray, offsets: np.ndarray | None = None
) -> np.ndarray:
    """Run `transforms` in turn on each utterance; `offsets` are their bounds in `frames`."""
    if not transforms:
        return frames
    out = None
    for start, end in pairwise([0, len(frames)] if offsets is None else offsets):
        piece = frames[start:end]
        for transform in transforms:
            piece = transform(piece)
        if out is None:
            out = np.empty((len(frames), piece.shape[1]), np.float32)
        out[start:end] = piece
    assert out is not None
    return out


def normalize(frames: np.ndarray, variance: bool = False) -> np.ndarray:
    """CMVN: remove the mean of `frames`, and with `variance` their scale too."""
    if not len(frames):
        return frames
    centred = frames - frames.mean(axis=0, dtype=float).astype(np.float32)
    if variance:
        centred /= np.maximum(centred.std(axis=0, dtype=float), 1e-5).astype(np.float32)
    return centred
