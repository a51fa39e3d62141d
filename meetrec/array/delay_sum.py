"""Weighted delay-and-sum with fractional delays, cross-faded by triangular windows."""

from collections.abc import Iterator

import numpy as np

from meetrec.array.gcc import sinc_taps
from meetrec.array.signal import RATE, TINY, Signal, block_length, frame_powers, read_padded
from meetrec.array.tdoa import Delays
from meetrec.jit import vector_kernel
from meetrec.progress import progress

_HALF_TAPS = 8  # taps on each side of the interpolation filter's centre
_ADAPTATION_SECONDS = 5.0
_REJECT_BELOW = 0.25  # of the median channel's correlation with the rest


def delay_and_sum(
    signal: Signal, delays: Delays, weights: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """Yield the sum, piece by piece, on the time axis of the reference channel.

    `weights` are [windows, channels]. Without them, a channel's weight follows its correlation
    with the others, and windows in which that collapses are rejected. Dropouts get no weight.
    """
    channels, length = signal.shape
    hop = round(delays.hop * RATE)
    whole = np.rint(delays.delays).astype(np.int64)
    margin = int(np.abs(whole).max()) + _HALF_TAPS
    fade = (1 - np.abs(np.arange(-hop, hop)) / hop).astype(np.float32)
    aligned = np.empty((channels, 2 * hop), np.float32)
    adaptive = _AdaptiveWeights(channels, delays.hop / _ADAPTATION_SECONDS)
    tail = np.zeros(hop, np.float32)
    block = block_length(signal, hop)
    for first in progress(range(0, len(whole), block), "delay-and-sum"):
        last = min(first + block, len(whole))
        piece = read_padded(signal, (first - 1) * hop - margin, last * hop + margin)
        taps = sinc_taps(delays.delays[first:last] - whole[first:last], _HALF_TAPS)
        summed = np.zeros((last - first + 1) * hop, np.float32)
        summed[:hop] = tail
        for window in range(first, last):
            at = (window - first) * hop
            _shift(piece, at + margin - _HALF_TAPS + whole[window], taps[window - first], aligned)
            frames_with_signal = np.count_nonzero(frame_powers(aligned), axis=1)
            # A delay can move one frame into a common silence.
            live = frames_with_signal >= frames_with_signal.max() - 1
            weight = live * (adaptive.update(aligned, live) if weights is None else weights[window])
            if not weight.any():
                weight = live
            summed[at : at + 2 * hop] += (weight / weight.sum()).astype(np.float32) @ aligned * fade
        tail = summed[-hop:]
        start = (first - 1) * hop
        yield summed[:-hop][max(-start, 0) : length - start]


class _AdaptiveWeights:
    """A running mean of each channel's correlation with the others."""

    def __init__(self, channels: int, speed: float) -> None:
        self._weights = np.ones(channels)
        self._speed = min(speed, 1)

    def update(self, aligned: np.ndarray, live: np.ndarray) -> np.ndarray:
        if live.sum() < 3:  # with two channels, the bad one cannot be identified
            return np.ones(len(live))
        emphasised = np.diff(aligned, axis=1)  # pre-emphasis, or low-frequency noise would dominate
        scale = live / np.sqrt(np.einsum("ct,ct->c", emphasised, emphasised) + TINY)
        scale = scale.astype(np.float32)
        correlation = np.maximum(emphasised @ (scale @ emphasised) * scale - 1, 0)
        typical = np.median(correlation[live])
        if typical < 0.1 * (live.sum() - 1):  # no common source: keep the weights
            return self._weights
        self._weights += self._speed * live * (correlation / typical - self._weights)
        return self._weights * (correlation > _REJECT_BELOW * typical)


@vector_kernel
def _shift(piece: np.ndarray, starts: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    for channel in range(len(out)):
        row = out[channel]
        row[:] = 0
        for tap in range(taps.shape[1]):
            weight, source = taps[channel, tap], piece[channel, starts[channel] + tap :]
            for sample in range(len(row)):
                row[sample] += weight * source[sample]
