"""Time delays of arrival: n-best GCC-PHAT peaks, smoothed by two Viterbi passes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meetrec.array.gcc import best_peaks, correlate, whitened
from meetrec.array.signal import RATE, TINY, Signal, block_length, read_padded
from meetrec.checks import check_count, check_range
from meetrec.errors import MeetrecError
from meetrec.jit import kernel
from meetrec.progress import progress

_PROBES = 48  # windows from which channels are compared
_PARTNERS = 8  # channels against which each is compared
_SAME_SOURCE = 1.5  # samples: delays further apart than this belong to different sources
_NEIGHBOURS = (0, -1, 1, -2, 2, -4, 4)  # windows that offer their delays in the joint pass


@dataclass(frozen=True)
class DelayOptions:
    """Times are in seconds."""

    window: float = 0.5  # seconds of audio for each GCC-PHAT
    hop: float = 0.25  # seconds between windows
    max_delay: float = 0.03  # seconds, between a channel and the reference channel
    peaks: int = 4  # candidate delays for each channel and window
    jump_cost: float = 0.7  # of a change of source, in typical peak heights; 0 turns Viterbi off
    noise_share: float = 0.1  # this share of windows, the least reliable, hold the last delays

    def __post_init__(self) -> None:
        check_range("window", self.window, 0.02, 10)
        check_range("hop", self.hop, 0.01, self.window)
        check_range("max_delay", self.max_delay, 1 / RATE, self.window / 2)
        check_count("peaks", self.peaks, 1, 32)
        check_range("jump_cost", self.jump_cost, 0, 100.0)
        check_range("noise_share", self.noise_share, 0, 0.9)


@dataclass(frozen=True)
class Delays:
    """Window w is centred on w * hop seconds."""

    delays: np.ndarray  # [windows, channels] samples by which a channel lags the reference
    reliability: np.ndarray  # [windows] mean GCC-PHAT at those delays: 0 is none, 1 is perfect
    hop: float
    reference: int


def channel_agreement(signal: Signal, options: DelayOptions | None = None) -> np.ndarray:
    """[channels]: each one's mean GCC-PHAT peak against the others, over sampled windows."""
    options = options or DelayOptions()
    channels, length = signal.shape
    size, max_lag = round(options.window * RATE), round(options.max_delay * RATE)
    shifts = np.unique(np.linspace(1, channels - 1, _PARTNERS).round().astype(int))
    total = np.zeros(channels)
    probes = min(_PROBES, 2 * length // size + 1)
    for first in np.linspace(0, max(length - size, 0), probes).astype(int):
        spectra = whitened(read_padded(signal, first, first + size), max_lag)
        for shift in shifts:
            total += correlate(spectra, np.roll(spectra, shift, axis=0), max_lag).max(axis=-1)
    return total / (probes * len(shifts))


def estimate_delays(
    signal: Signal, options: DelayOptions | None = None, reference: int | None = None
) -> Delays:
    """Follow the dominant source of a 16 kHz signal.

    The reference channel, unless given, is the one that agrees best with the others.
    """
    options = options or DelayOptions()
    channels, length = signal.shape
    hop = round(options.hop * RATE)
    count = -(-length // hop) + 1
    delays = np.zeros((count, channels), np.float32)
    if reference is not None and not 0 <= reference < channels:
        raise MeetrecError(f"there is no reference channel {reference} among {channels}")
    if channels == 1:
        return Delays(delays, np.zeros(count, np.float32), hop / RATE, 0)
    if reference is None:
        reference = int(channel_agreement(signal, options).argmax())
    others = np.arange(channels) != reference
    lags, heights = _candidates(signal, reference, count, options)
    delays[:, others] = _smooth(lags, heights, options) if options.jump_cost else lags[..., 0]
    reliability = _height_at(delays[:, others], lags, heights).mean(axis=1)
    return Delays(delays, reliability, hop / RATE, reference)


def _candidates(
    signal: Signal, reference: int, count: int, options: DelayOptions
) -> tuple[np.ndarray, np.ndarray]:
    """(lags, heights), each [windows, channels other than the reference, peaks]."""
    size, hop = round(options.window * RATE), round(options.hop * RATE)
    max_lag = round(options.max_delay * RATE)
    others = np.arange(signal.shape[0]) != reference
    lags = np.empty((count, others.sum(), options.peaks), np.float32)
    heights = np.empty_like(lags)
    block = block_length(signal, size)
    for first in progress(range(0, count, block), "delays"):
        last = min(first + block, count)
        start = first * hop - size // 2
        piece = read_padded(signal, start, start + (last - first - 1) * hop + size)
        spectra = whitened(sliding_window_view(piece, size, axis=1)[:, ::hop], max_lag)
        correlation = correlate(spectra[others], spectra[reference], max_lag)
        lags[first:last], heights[first:last] = best_peaks(
            correlation.swapaxes(0, 1), options.peaks
        )
    return lags, heights


def _height_at(delays: np.ndarray, lags: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """[windows, channels]: the correlation at `delays`, as far as the peaks tell."""
    nearness = np.maximum(1 - np.square((lags - delays[..., None]) / _SAME_SOURCE), 0)
    return (heights * nearness).max(axis=-1)


def _smooth(lags: np.ndarray, heights: np.ndarray, options: DelayOptions) -> np.ndarray:
    """First each channel picks among its peaks. Then all pick together among the delays of
    nearby windows, so that they follow one speaker and change speaker at the same time."""
    strength = heights[..., 0].mean(axis=1)
    if not strength.any():
        return lags[..., 0]
    usable = strength >= np.quantile(strength[strength > 0], options.noise_share)
    scores = heights * usable[:, None, None] / (np.median(strength[usable]) + TINY)
    scores = scores.astype(np.float32)
    alone = np.empty(lags.shape[:2], np.float32)
    for channel in range(lags.shape[1]):
        own = np.ascontiguousarray(lags[:, channel, :, None]), scores[:, channel].copy()
        alone[:, channel] = _best_path(*own, options.jump_cost)[:, 0]
    nearby = np.clip(np.arange(len(lags))[:, None] + _NEIGHBOURS, 0, len(lags) - 1)
    support = [_height_at(alone[windows], lags, scores).mean(axis=1) for windows in nearby.T]
    return _best_path(alone[nearby], np.stack(support, axis=1), options.jump_cost)


@kernel
def _best_path(candidates: np.ndarray, scores: np.ndarray, jump_cost: float) -> np.ndarray:
    """Viterbi through [windows, choices, channels] delays with [windows, choices] scores.

    One more state, which scores nothing, holds the delays of the best path so far.
    """
    count, hold, channels = candidates.shape
    back = np.zeros((count, hold + 1), np.int8)
    total = np.zeros(hold + 1)
    previous = np.zeros((hold + 1, channels), np.float32)
    for window in range(count):
        best = total.argmax()
        new = np.full(hold + 1, -np.inf)
        new[hold], back[window, hold] = total[best], best
        for choice in range(hold):
            if scores[window, choice] <= 0:
                continue
            for earlier in range(hold + 1):
                change = 0.0
                for channel in range(channels):
                    jump = candidates[window, choice, channel] - previous[earlier, channel]
                    change += min((jump / _SAME_SOURCE) ** 2, 1.0)
                cost = jump_cost * change / channels if total[best] > 0 else 0.0
                score = total[earlier] + scores[window, choice] - cost
                if score > new[choice]:
                    new[choice], back[window, choice] = score, earlier
        for channel in range(channels):
            previous[hold, channel] = previous[best, channel]
            for choice in range(hold):
                previous[choice, channel] = candidates[window, choice, channel]
        total = new
    states = np.empty(count, np.int64)
    state = total.argmax()
    for window in range(count - 1, -1, -1):
        states[window] = state
        state = back[window, state]
    path = np.zeros((count, channels), np.float32)
    source = (states != hold).argmax()  # windows before the first choice take that choice
    for window in range(count):
        if states[window] != hold:
            source = window
        if states[source] != hold:
            for channel in range(channels):
                path[window, channel] = candidates[source, states[source], channel]
    return path
