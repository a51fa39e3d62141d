"""The frame-level features of one channel, for speech detection and diarisation."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from meetrec.array.signal import RATE
from meetrec.features.prediction import levinson
from meetrec.segment.spans import FRAME_RATE, pad, smooth

HOP = RATE // FRAME_RATE
VOICING_WINDOW = 640  # samples: nearly three periods of the lowest voice
VOICED = 0.32
"""Frames whose `voicing` is above this count as voiced."""

_FFT_SIZE = 1024
_WINDOW = np.hanning(VOICING_WINDOW).astype(np.float32)
_ANGLES = 2 * np.pi * np.arange(_FFT_SIZE // 2 + 1)[:, None] / _FFT_SIZE
_PITCH_BINS = slice(4, 96)  # 60 to 1,500 Hz
_PITCH_LAGS = np.arange(36, 230, 2)  # samples: 440 down to 70 Hz
_LPC_ORDER = 12
_FLOOR_PERCENTILE = 4
_FLOOR_HOP = 20 * FRAME_RATE


@dataclass(frozen=True)
class Cues:
    """None of these changes with the channel's gain."""

    cepstra: np.ndarray  # [frames, coefficients], from c1
    snr: np.ndarray  # [frames], dB above the noise floor
    slope: np.ndarray  # [frames], of the log mel spectrum along frequency
    voicing: np.ndarray  # [frames], 0 to about 1
    prediction_error: np.ndarray  # [frames], of linear prediction, in dB below the energy (<= 0)
    live: np.ndarray  # [frames], false in digital silence


def periodicity(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(voicing, prediction error) of each whole window, as `Cues` describes them."""
    spectrum = voicing_spectrum(sliding_window_view(samples, VOICING_WINDOW)[::HOP])
    power = spectrum.real**2 + spectrum.imag**2 + np.float32(1e-20)
    correlation = power @ np.cos(_ANGLES * np.arange(_LPC_ORDER + 1)).astype(np.float32)
    return measure_voicing(power), _prediction_error(correlation.astype(np.float64))


def voicing_spectrum(frames: np.ndarray) -> np.ndarray:
    """Complex [..., bins] of windows [..., VOICING_WINDOW]."""
    return scipy.fft.rfft((frames - frames.mean(-1, keepdims=True)) * _WINDOW, _FFT_SIZE)


def measure_voicing(power: np.ndarray) -> np.ndarray:
    """[frames], from the power [frames, bins] of `voicing_spectrum`."""
    # Dividing by the envelope leaves the ripple of harmonics, so rumble does not pass for a voice.
    magnitude = np.sqrt(power[:, : 2 * _PITCH_BINS.stop])
    envelope = smooth(magnitude, 21, axis=1)
    ripple = ((magnitude - envelope) / np.sqrt(envelope + 1e-10))[:, _PITCH_BINS]
    weight = np.sqrt(envelope[:, _PITCH_BINS] + 1e-10).sum(1)
    return (ripple @ _pitch_comb()).max(1) / weight


@cache
def _pitch_comb() -> np.ndarray:
    comb = np.cos(_ANGLES[_PITCH_BINS] * _PITCH_LAGS).astype(np.float32)
    # The window weakens long lags, and with them low voices; this makes up half of the loss.
    taper = np.correlate(_WINDOW, _WINDOW, "full")[VOICING_WINDOW - 1 + _PITCH_LAGS]
    return comb / np.sqrt(taper / taper[0])


def _prediction_error(correlation: np.ndarray) -> np.ndarray:
    """In dB, from autocorrelations [frames, order + 1]."""
    relative = correlation.T / (correlation[:, 0] * 1.0001)  # a little white noise keeps it stable
    relative[0] = 1
    _, error = levinson(relative)
    return (10 * np.log10(np.maximum(error, 1e-6))).astype(np.float32)


def above_noise(power: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The mean SNR in dB of band powers [frames, bands], over a floor that follows slow changes."""
    usable = ~pad(~live, 8)
    level = smooth(np.log(power), 11)
    ratio = np.ones_like(power)
    for first in range(0, len(power), _FLOOR_HOP):
        near = slice(max(first - _FLOOR_HOP, 0), first + 2 * _FLOOR_HOP)
        if usable[near].any():
            floor = np.percentile(level[near][usable[near]], _FLOOR_PERCENTILE, axis=0)
            ratio[first : first + _FLOOR_HOP] = power[first : first + _FLOOR_HOP] / np.exp(floor)
    ratio[~live] = 1
    return 10 * np.log10(ratio.mean(1))
