"""Cross-correlation with the phase transform (GCC-PHAT), and its peaks."""

import numpy as np
import scipy.fft

from meetrec.array.signal import TINY, hann

_REACH = 6  # samples on each side of a peak from which it is interpolated
_INVERTED_RATIO = 1.25
_FRACTIONS = np.linspace(-0.5, 0.5, 33, dtype=np.float32)


def sinc_taps(fractions: np.ndarray, reach: int) -> np.ndarray:
    """[..., 2 * reach + 1] weights of the samples around n that give the signal at n + fraction."""
    distance = np.arange(-reach, reach + 1) - fractions[..., None]
    return (np.sinc(distance) * np.cos(np.pi / 2 * distance / (reach + 1)) ** 2).astype(np.float32)


def whitened(windows: np.ndarray, max_lag: int) -> np.ndarray:
    """PHAT-weighted spectra of [..., samples]: unit magnitude, except in empty bands."""
    size = scipy.fft.next_fast_len(windows.shape[-1] + max_lag // 2 + 2 * _REACH, real=True)
    size = max(size + size % 2, 2 * (max_lag + _REACH + 1))
    spectra = scipy.fft.rfft(windows * hann(windows.shape[-1]), size)
    spectra[..., :3] = 0  # remove DC
    magnitude = np.abs(spectra)
    spectra *= 1 / (magnitude + (1e-3 * magnitude.mean(axis=-1, keepdims=True) + TINY))
    return spectra


def correlate(spectra: np.ndarray, reference: np.ndarray, max_lag: int) -> np.ndarray:
    """Correlation of `whitened` spectra at lags -max_lag to max_lag. Positive lags are later."""
    circular = scipy.fft.irfft(spectra * reference.conj())
    return np.concatenate([circular[..., -max_lag:], circular[..., : max_lag + 1]], axis=-1)


def inverted(highest: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """Whether correlations with these extremes are of a channel with inverted polarity."""
    return -lowest > _INVERTED_RATIO * highest


def best_peaks(correlation: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(lags, heights), each [..., count], of the highest peaks, to 1/32 of a sample."""
    max_lag = correlation.shape[-1] // 2
    padded = np.pad(correlation, [(0, 0)] * (correlation.ndim - 1) + [(_REACH, _REACH)])
    before, after = padded[..., _REACH - 1 : -_REACH - 1], padded[..., _REACH + 1 : 1 - _REACH]
    peaks = np.where((correlation > before) & (correlation >= after), correlation, 0)
    lags = np.zeros((*correlation.shape[:-1], count), np.float32)
    heights = np.zeros_like(lags)
    taps = sinc_taps(_FRACTIONS, _REACH).T
    for rank in range(count):
        place = peaks.argmax(axis=-1, keepdims=True)
        found = np.take_along_axis(peaks, place, -1)[..., 0] > 0
        np.put_along_axis(peaks, place, 0, -1)
        fine = np.take_along_axis(padded, place + np.arange(2 * _REACH + 1), -1) @ taps
        lags[..., rank] = found * (place[..., 0] - max_lag + _FRACTIONS[fine.argmax(axis=-1)])
        heights[..., rank] = found * fine.max(axis=-1)
    order = np.argsort(-heights, axis=-1, kind="stable")
    return np.take_along_axis(lags, order, -1), np.take_along_axis(heights, order, -1)
