"""Cepstra of the warped MVDR spectral envelope (Wölfel and McDonough), with no filterbank."""

from functools import cache, lru_cache

import numpy as np

from meetrec.features.mfcc import MfccOptions, lifter, warp_frequencies
from meetrec.features.prediction import levinson

_POINTS_PER_LAG = 4  # at which the envelope is sampled


def _all_pass(angle: np.ndarray, alpha: np.ndarray | float) -> np.ndarray:
    return angle + 2 * np.arctan2(alpha * np.sin(angle), 1 - alpha * np.cos(angle))


@cache
def mel_like_alpha(rate: int) -> float:
    """The all-pass coefficient whose phase is nearest to the mel scale: 0.46 at 16 kHz."""
    angle, alphas = np.linspace(0, np.pi, 200), np.linspace(0, 0.9, 901)
    mel = np.log1p(angle / np.pi * rate / 2 / 700)
    errors = (_all_pass(angle, alphas[:, None]) - np.pi * mel / mel[-1]) ** 2
    return float(alphas[errors.sum(axis=1).argmin()])


@lru_cache(maxsize=64)
def warped_lags(options: MfccOptions, warp: float, order: int) -> np.ndarray:
    """[lags, FFT bins]: from a power spectrum to the autocorrelation of its warped band."""
    rate = options.sample_frequency
    borders = (np.arange(options.fft_size // 2 + 2) - 0.5) * rate / options.fft_size
    nominal = np.linspace(options.low_freq, options.top_freq, 4096)
    borders = np.interp(borders, warp_frequencies(nominal, options, warp), nominal)
    angle = _all_pass(2 * np.pi * borders / rate, mel_like_alpha(rate))
    angle = np.pi * (angle - angle[0]) / (angle[-1] - angle[0])
    # Each bin's power is spread evenly between its borders, so each cosine has an exact integral.
    lags = np.arange(order + 1)[:, None]
    return np.diff(angle * np.sinc(lags * angle / np.pi), axis=1) / np.pi


def _cosines(count: int, points: int) -> np.ndarray:
    return np.cos(np.outer(np.arange(count), np.pi * (np.arange(points) + 0.5) / points))


def mvdr_envelope(autocorrelation: np.ndarray, points: int) -> np.ndarray:
    """1 / (vᴴ R⁻¹ v) [frames, points] from [lags, frames], by Musicus's method.

    The points are the middles of equal parts of the band.
    """
    filters, error = levinson(autocorrelation)
    size = len(filters)
    series = np.empty_like(filters)
    for lag in range(size):
        weights = (size - lag - 2.0 * np.arange(size - lag)) * (2 if lag else 1)
        series[lag] = weights @ (filters[: size - lag] * filters[lag:])
    return error[:, None] / np.maximum(series.T @ _cosines(size, points), 1e-12)


def mvdr_cepstra(power: np.ndarray, options: MfccOptions, warp: float, order: int) -> np.ndarray:
    """Cepstra [frames, num_ceps] of power spectra, on the scale of MFCCs."""
    points = _POINTS_PER_LAG * max(order + 1, options.num_ceps)
    envelope = mvdr_envelope(warped_lags(options, warp, order) @ power.T, points)
    gains = lifter(options) * np.sqrt(2 * options.num_mel_bins) / points
    dct = _cosines(options.num_ceps, points).T * gains
    return np.log(envelope.astype(np.float32)) @ dct.astype(np.float32)
