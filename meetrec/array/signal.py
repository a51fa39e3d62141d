"""Long multi-channel signals that are read piece by piece, and the STFT.

Shapes in this package: signals are [channels, samples], spectra [bins, channels, frames].
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

RATE = 16000
FRAME = 320
"""Samples in the frames over which levels and dropouts are measured."""

TINY = 1e-20


class Signal(Protocol):
    """A [channels, samples] array, or anything that gives one for `[:, a:b]`."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any, /) -> np.ndarray: ...


def read_padded(signal: Signal, first: int, last: int) -> np.ndarray:
    """Float32 samples `first` to `last`, with zeros where that is outside the signal."""
    piece = np.zeros((signal.shape[0], last - first), np.float32)
    begin, end = max(first, 0), min(last, signal.shape[1])
    if begin < end:
        piece[:, begin - first : end - first] = signal[:, begin:end]
    return piece


def block_length(signal: Signal, unit: int) -> int:
    """How many `unit`s of samples to read at once: 16 s of 8 channels, and less of more."""
    return max(128 * RATE // max(signal.shape[0], 8) // unit, 1)


def frame_powers(samples: np.ndarray) -> np.ndarray:
    """[..., whole frames]: the variance in each frame, which is zero in a dropout."""
    count = samples.shape[-1] // FRAME
    frames = samples[..., : count * FRAME].reshape(*samples.shape[:-1], count, FRAME)
    frames = frames - frames[..., :1]  # makes a constant exactly zero
    mean_square = np.einsum("...i,...i->...", frames, frames) / FRAME
    return np.maximum(mean_square - frames.mean(axis=-1) ** 2, 0)


def intact_channels(samples: np.ndarray) -> np.ndarray:
    """Boolean [channels]: those with hardly more dropouts than the one that has fewest."""
    powers = frame_powers(samples)
    gaps = np.count_nonzero(powers == 0, axis=1)
    return gaps <= gaps.min() + 0.01 * powers.shape[1]


class Blockwise:
    """`function` of a signal, computed on demand for blocks with a margin on each side.

    Reading from start to end computes each block once. Dropouts stay zero.
    """

    def __init__(
        self, signal: Signal, function: Callable[[np.ndarray], np.ndarray], block: int, margin: int
    ) -> None:
        self.shape = signal.shape
        self._signal, self._function, self._margin = signal, function, margin
        count = max(round(self.shape[1] / block), 1)  # equal blocks: no short last one
        self._block = max(-(-self.shape[1] // count), 1)
        self._kept: dict[int, np.ndarray] = {}

    def _computed(self, number: int) -> np.ndarray:
        if number not in self._kept:
            first = number * self._block
            begin = max(first - self._margin, 0)
            piece = read_padded(
                self._signal, begin, min(first + self._block + self._margin, self.shape[1])
            )
            result = self._function(piece)
            dropped = np.repeat(frame_powers(piece) == 0, FRAME, axis=1)
            result[:, : dropped.shape[1]][dropped] = 0
            self._kept[number] = result[:, first - begin :][:, : self._block]
        return self._kept[number]

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        first, last, _ = index[1].indices(self.shape[1])
        numbers = range(first // self._block, -(-last // self._block))
        self._kept = {number: kept for number, kept in self._kept.items() if number in numbers}
        pieces = [np.zeros((self.shape[0], 0), np.float32)]
        for number in numbers:
            begin = number * self._block
            pieces.append(self._computed(number)[:, max(first - begin, 0) : last - begin])
        return np.concatenate(pieces, axis=1)[index[0]]


def hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)


def stft(samples: np.ndarray, size: int, hop: int) -> np.ndarray:
    """Complex64 [bins, channels, frames]. Frame t is centred on sample t * hop."""
    count = -(-samples.shape[1] // hop) + 1
    spectra = np.empty((size // 2 + 1, len(samples), count), np.complex64)
    padded = read_padded(samples, -size // 2, (count - 1) * hop + size // 2)
    for channel, row in enumerate(padded):
        frames = sliding_window_view(row, size)[::hop] * hann(size)
        spectra[:, channel] = scipy.fft.rfft(frames).T
    return spectra


def istft(spectra: np.ndarray, hop: int, length: int) -> np.ndarray:
    """The inverse of `stft`, for a `hop` that divides the frame size at least twice."""
    bins, channels, count = spectra.shape
    size = 2 * (bins - 1)
    overlap, window = size // hop, hann(size)
    samples = np.zeros((channels, count + overlap - 1, hop), np.float32)
    weight = np.zeros(samples.shape[1:], np.float32)
    for part in range(overlap):
        weight[part : part + count] += window.reshape(overlap, hop)[part] ** 2
    for channel in range(channels):
        frames = scipy.fft.irfft(spectra[:, channel].T) * window
        for part in range(overlap):
            samples[channel, part : part + count] += frames[:, part * hop : (part + 1) * hop]
    kept = slice(size // 2, size // 2 + length)
    return samples.reshape(channels, -1)[:, kept] / weight.reshape(-1)[kept]
