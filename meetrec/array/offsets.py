"""Recorders that were started at different times, or whose clocks run at different speeds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from meetrec.array.gcc import correlate, inverted, whitened
from meetrec.array.signal import FRAME, RATE, Signal

_PROBES = 24
_PROBE_SAMPLES = 2 * RATE
_PROBE_LAG = RATE // 2
_MAX_PROPAGATION = RATE // 100  # shifts below this may be propagation delay, and are not corrected
_SAME_DELAY = 1.0  # samples between two probes of one speaker, once the drift is taken out
_MIN_DRIFT = 4  # samples over the whole recording
_AGREEING_SHARE = 0.1  # of the pairs of probes, as if ten people spoke equally much


@dataclass(frozen=True)
class Clock:
    """Sample n of the common time axis is sample n + offset + drift * n of a channel."""

    offset: int = 0
    drift: float = 0.0


class Aligned:
    """Some rows of a signal, each scaled and moved to the common time axis."""

    def __init__(
        self,
        signal: Signal,
        rows: Sequence[int],
        clocks: Sequence[Clock],
        gains: np.ndarray,
        length: int,
    ) -> None:
        self.shape = (len(rows), length)
        self._signal, self._rows, self._clocks = signal, np.array(rows), list(clocks)
        self._gains = np.asarray(gains, np.float32)

    def take(self, channels: Sequence[int]) -> "Aligned":
        """The same, with only these channels."""
        clocks = [self._clocks[channel] for channel in channels]
        rows, gains = self._rows[list(channels)], self._gains[list(channels)]
        return Aligned(self._signal, list(rows), clocks, gains, self.shape[1])

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        first, last, _ = index[1].indices(self.shape[1])
        samples = np.empty((self.shape[0], max(last - first, 0)), np.float32)
        for clock in dict.fromkeys(self._clocks) if first < last else ():
            members = [row for row, other in enumerate(self._clocks) if other == clock]
            samples[members] = _read(self._signal, self._rows[members], clock, first, last)
        samples *= self._gains[:, None]
        return samples[index[0]]


def _read(signal: Signal, rows: np.ndarray, clock: Clock, first: int, last: int) -> np.ndarray:
    begin, end = (n + clock.offset + round(clock.drift * n) for n in (first, last - 1))
    piece = np.zeros((len(rows), end + 1 - begin), np.float32)
    low, high = max(begin, 0), min(end + 1, signal.shape[1])
    if low < high:
        piece[:, low - begin : high - begin] = signal[rows, low:high]
    if not clock.drift:
        return piece
    times = np.arange(first, last)  # a sample is dropped or repeated now and then
    return piece[:, times + np.rint(clock.drift * times).astype(int) + clock.offset - begin]


def estimate_clocks(
    signal: Signal, powers: np.ndarray, rows: Sequence[int], max_offset: float
) -> list[Clock]:
    """The clock of each of `rows` against the first of them, given every row's frame `powers`.

    The level envelopes give an offset to 20 ms, and GCC-PHAT refines it.
    """
    if len(rows) == 1 or max_offset == 0:
        return [Clock()] * len(rows)
    reach = min(round(max_offset * RATE / FRAME), powers.shape[1] - 1)
    size = scipy.fft.next_fast_len(powers.shape[1] + reach, real=True)
    anchor = scipy.fft.rfft(_level_changes(powers[rows[0]]), size).conj()
    lags = np.arange(-reach, reach + 1)
    coarse = []
    for row in rows[1:]:
        match = scipy.fft.irfft(scipy.fft.rfft(_level_changes(powers[row]), size) * anchor, size)
        lag = int(lags[match[lags].argmax()]) * FRAME
        coarse.append(lag if abs(lag) > _PROBE_LAG / 4 else 0)
    loud = [part[powers[rows[0], part].argmax()] for part in _parts(powers.shape[1])]
    times = np.array(loud) * FRAME
    clocks = [Clock()]
    for found, heights in zip(*_probe(signal, rows, coarse, times), strict=True):
        clock = _fit(times, found, heights)
        # Channels of one recorder must keep exactly one clock.
        ends = np.array([0, signal.shape[1]])
        for other in clocks:
            gap = clock.offset - other.offset + (clock.drift - other.drift) * ends
            # Propagation delay explains a small offset, but not a relative drift.
            alike = np.ptp(gap) < _MIN_DRIFT + 0.1 * abs(other.drift) * ends[1]
            if alike and np.abs(gap).max() < _MAX_PROPAGATION:
                clock = other
                break
        clocks.append(clock)
    return clocks


def _parts(frames: int) -> list[np.ndarray]:
    return np.array_split(np.arange(frames), min(_PROBES, max(frames * FRAME // RATE, 1)))


def _level_changes(powers: np.ndarray) -> np.ndarray:
    level = np.log(np.where(powers > 0, powers, np.nan))
    return np.nan_to_num(np.diff(level, prepend=np.nan)).clip(-2, 2)


def _probe(
    signal: Signal, rows: Sequence[int], coarse: Sequence[int], times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(offsets, peak heights in standard deviations), each [rows after the first, times]."""
    clocks = [Clock(offset) for offset in (0, *coarse)]
    half = _PROBE_SAMPLES // 2
    length = signal.shape[1] + _PROBE_SAMPLES
    moved = Aligned(signal, rows, clocks, np.ones(len(rows)), length)
    offsets, heights = [], []
    for first in np.maximum(times - half, 0):
        spectra = whitened(moved[:, first : first + _PROBE_SAMPLES], _PROBE_LAG)
        correlation = correlate(spectra[1:], spectra[0], _PROBE_LAG)
        correlation[inverted(correlation.max(axis=1), correlation.min(axis=1))] *= -1
        offsets.append(correlation.argmax(axis=1) - _PROBE_LAG + coarse)
        heights.append(correlation.max(axis=1) / (correlation.std(axis=1) + 1e-12))
    return np.transpose(offsets), np.transpose(heights)


def _fit(times: np.ndarray, offsets: np.ndarray, heights: np.ndarray) -> Clock:
    """A line through the clear probes, or a constant if that fits nearly as well.

    Where speakers move, so that no two probes agree, the line is the Theil-Sen estimate.
    """
    clear = heights > 8
    if clear.sum() < max(len(times) / 6, 1):
        return Clock()
    times, offsets = times[clear], offsets[clear]
    constant = Clock(round(np.median(offsets)))
    if len(times) < 8:
        return constant
    early, late = np.triu_indices(len(times), 1)
    spans, shifts = times[late] - times[early], offsets[late] - offsets[early]
    if drift := _agreed_drift(spans, shifts):
        return Clock(round(np.median(offsets - drift * times)), drift)
    drift = float(np.median(shifts / spans))
    line = Clock(round(np.median(offsets - drift * times)), drift)
    flat, sloped = (
        np.median(np.abs(offsets - clock.offset - clock.drift * times))
        for clock in (constant, line)
    )
    return line if sloped < flat / 2 and abs(drift) * np.ptp(times) > _MAX_PROPAGATION else constant


def _agreed_drift(spans: np.ndarray, shifts: np.ndarray) -> float:
    """The drift that most pairs of probes agree on, if far more do than on zero drift.

    Each seat has its own delay, which can hide a small drift from a line through all the probes.
    But the probes of one speaker lie on one line, and the lines of all speakers are parallel.
    """
    drifts = np.concatenate([[0], shifts / spans])
    agree = np.abs(shifts - drifts[:, None] * spans) <= _SAME_DELAY
    votes = agree @ np.sqrt(spans)  # probes that are close in time agree with any drift
    best = agree[votes.argmax()]
    if best.mean() < _AGREEING_SHARE or votes.max() < 2 * votes[0]:
        return 0.0
    weights = spans[best].astype(float)
    drift = float(weights @ shifts[best] / (weights @ weights))
    return drift if abs(drift) * weights.max() >= _MIN_DRIFT else 0.0
