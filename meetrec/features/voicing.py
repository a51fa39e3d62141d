"""Two measures of voicing, after SRI's: the autocorrelation's peak and the cepstrum's entropy."""

from functools import cache

import numpy as np
import scipy.fft

from meetrec.features.mfcc import MfccOptions, floored_log, scaled_audio

VOICING_FEATURES = 2
_WINDOW_SECONDS = 0.048  # three periods of the lowest pitch
_FFT_SECONDS = 0.064  # room for the window and the longest period
_PERIODS = np.arange(40, 257) / 16000  # seconds: pitches from 400 down to 62.5 Hz
_BAND = 60, 3800  # Hz; above it voiced speech has few clear harmonics
_SCALE = 10  # gives them about the range of MFCCs, which variance floors assume
_BLOCK_FRAMES = 256


@cache
def _analysis(rate: int) -> tuple[np.ndarray, int, slice, np.ndarray, np.ndarray]:
    """Window, FFT size, bins, and [bins, periods] bases of the autocorrelation and cepstrum."""
    window = np.hanning(round(_WINDOW_SECONDS * rate))
    size = scipy.fft.next_fast_len(round(_FFT_SECONDS * rate), real=True)
    hertz = np.fft.rfftfreq(size, 1 / rate)
    bins = slice(*np.searchsorted(hertz, _BAND))
    cosines = np.cos(2 * np.pi * np.outer(hertz[bins], _PERIODS))
    # The window's own autocorrelation is divided out, so that long periods are not penalised.
    own = np.correlate(window, window, "full")[len(window) - 1 :] / (window @ window)
    lags = cosines / np.interp(_PERIODS * rate, np.arange(len(own)), own)
    # A taper keeps the level and the tilt of the log spectrum out of the high cepstrum.
    quefrencies = cosines[:, ::2] * np.hanning(len(cosines))[:, None]
    quefrencies -= quefrencies.mean(axis=0)
    single = np.float32
    return window.astype(single), size, bins, lags.astype(single), quefrencies.astype(single)


def voicing(samples: np.ndarray, options: MfccOptions) -> np.ndarray:
    """[frames, 2], centred on the frames of the cepstra.

    Voicing raises the first, to 10 for a periodic sound, and lowers the second.
    """
    window, size, bins, lags, quefrencies = _analysis(options.sample_frequency)
    out = np.empty((options.num_frames(len(samples)), VOICING_FEATURES), np.float32)
    padded = np.pad(scaled_audio(samples, options), len(window))
    start = (len(window) + options.window_samples) // 2
    frames = np.lib.stride_tricks.sliding_window_view(padded, len(window))
    frames = frames[start :: options.shift_samples][: len(out)]
    for first in range(0, len(out), _BLOCK_FRAMES):
        rows = slice(first, first + _BLOCK_FRAMES)
        block = frames[rows] - frames[rows].mean(axis=1, keepdims=True)
        spectrum = scipy.fft.rfft(block * window, size)[:, bins]
        power = spectrum.real**2 + spectrum.imag**2 + np.float32(1e-3)
        out[rows, 0] = (power @ lags).max(axis=1) / power.sum(axis=1)
        shares = (floored_log(power) @ quefrencies) ** 2 + np.float32(1e-3)
        shares /= shares.sum(axis=1, keepdims=True)
        out[rows, 1] = -(shares * np.log(shares)).sum(axis=1)
    return _SCALE * out
