"""Read a channel in chunks, and compute the features that segmentation needs."""

import numpy as np
import scipy.fft

from meetrec.array.offsets import Aligned, Clock
from meetrec.array.signal import Signal, read_padded
from meetrec.features.mfcc import MfccOptions, log_mel
from meetrec.progress import progress
from meetrec.segment.cues import HOP, VOICING_WINDOW, Cues, above_noise, periodicity

# Dither would make the cues depend on gain. Speakers differ in finer detail than phones do.
_MEL = MfccOptions(dither=0.0, num_mel_bins=40, low_freq=60.0, high_freq=-400.0)
_CEPSTRA = 24
_BANDS = 8
_CHUNK_FRAMES = 2000
_SILENT_LOG_ENERGY = -5.0  # far below the least bit of 16-bit audio
_RANGE = 16.0  # nepers of power (70 dB): a band that is empty, as at 8 kHz, carries no detail


def read_cues(channel: Signal) -> Cues:
    """The cues of a signal with one channel. Frame t is centred on the 10 ms from t / 100 s."""
    frames = max(channel.shape[1] // HOP, 1)
    cepstra = np.empty((frames, _CEPSTRA), np.float32)
    power = np.empty((frames, _BANDS), np.float32)
    slope, voicing, error = np.empty((3, frames), np.float32)
    live = np.empty(frames, bool)
    margin, trim = (VOICING_WINDOW - HOP) // 2, (VOICING_WINDOW - _MEL.window_samples) // 2
    flat = _flat_spectrum()
    for first in progress(range(0, frames, _CHUNK_FRAMES), "extracting segmentation features"):
        span = slice(first, min(first + _CHUNK_FRAMES, frames))
        samples = read_padded(channel, first * HOP - margin, span.stop * HOP + margin)[0]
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


def one_channel(signal: Signal, row: int) -> Signal:
    return Aligned(signal, [row], [Clock()], np.ones(1), signal.shape[1])
