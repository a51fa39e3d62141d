"""Read a channel block by block, and measure what segmentation needs."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from meetrec.features.mfcc import MfccOptions, log_mel
from meetrec.formats.audio import Channels
from meetrec.progress import progress
from meetrec.segment.cues import HOP, RATE, VOICING_WINDOW, Cues, above_noise, periodicity

# Dither would make the cues depend on gain. Speakers differ in finer detail than phones do.
_MEL = MfccOptions(dither=0.0, num_mel_bins=40, low_freq=60.0, high_freq=-400.0)
_CEPSTRA = 24
_BANDS = 8
_BLOCK_FRAMES = 2000
_ALIKE_DB = 2.0
_SILENT_LOG_ENERGY = -5.0  # far below one step of 16-bit audio
_RANGE = 16.0  # nepers of power (70 dB): a band that is empty, as at 8 kHz, carries no detail


def read_padded(channels: Channels, rows: list[int], first: int, last: int) -> np.ndarray:
    """[rows, last - first] samples, with zeros before the start and past the end."""
    samples = channels[rows, max(first, 0) : max(last, 0)]
    before = min(max(-first, 0), last - first)
    return np.pad(samples, [(0, 0), (before, last - first - before - samples.shape[1])])


def read_cues(channels: Channels, row: int) -> Cues:
    """The cues of one channel. Frame t is centred on the 10 ms from t / 100 s."""
    frames = max(channels.shape[1] // HOP, 1)
    cepstra = np.empty((frames, _CEPSTRA), np.float32)
    power = np.empty((frames, _BANDS), np.float32)
    slope, voicing, error = np.empty((3, frames), np.float32)
    live = np.empty(frames, bool)
    margin, trim = (VOICING_WINDOW - HOP) // 2, (VOICING_WINDOW - _MEL.window_samples) // 2
    flat = _flat_spectrum()
    for first in progress(range(0, frames, _BLOCK_FRAMES), "measuring speech cues"):
        span = slice(first, min(first + _BLOCK_FRAMES, frames))
        samples = read_padded(channels, [row], first * HOP - margin, span.stop * HOP + margin)[0]
        mel, energy = log_mel(samples[trim:-trim], _MEL)
        mel = np.maximum(mel, mel.max(1, keepdims=True) - _RANGE)
        cepstra[span] = scipy.fft.dct(mel, norm="ortho")[:, 1 : _CEPSTRA + 1]
        power[span] = np.exp(mel).reshape(len(mel), _BANDS, -1).sum(2)
        slope[span] = np.polyfit(np.arange(len(flat)), (mel - flat).T, 1)[0]
        voicing[span], error[span] = periodicity(samples)
        live[span] = energy > _SILENT_LOG_ENERGY
    return Cues(cepstra, above_noise(power, live), slope, voicing, error, live)


def _flat_spectrum() -> np.ndarray:
    """The log mel spectrum of an impulse: the tilt of pre-emphasis and of the filters' widths."""
    impulse = np.zeros(_MEL.window_samples, np.float32)
    impulse[len(impulse) // 2] = 1
    return log_mel(impulse, _MEL)[0][0]


def read_clearest(channels: Channels, rows: Sequence[int]) -> Cues:
    """The cues of the first of `rows` that is about as far above its noise as any."""
    if len(rows) == 1:
        return read_cues(channels, rows[0])
    starts = np.linspace(
        0, channels.shape[1], 2 + min(channels.shape[1] // (10 * RATE), 60), dtype=int
    )
    blocks = [read_padded(channels, list(rows), first, first + 2 * RATE) for first in starts[:-1]]
    levels = np.hstack([np.diff(b.reshape(len(rows), -1, 2 * HOP)).var(2) for b in blocks])
    clarity = np.array([_clarity(level) for level in levels])
    return read_cues(channels, rows[int(np.argmax(clarity >= clarity.max() - _ALIKE_DB))])


def _clarity(power: np.ndarray) -> float:
    """dB from the quiet frames to the loud ones, scaled down by the share that has dropped out."""
    live = power[power > 0]
    if not len(live):
        return -np.inf
    quiet, loud = 10 * np.log10(np.percentile(live, [5, 95]))
    return (loud - quiet) * len(live) / len(power)
