"""Perceptual linear prediction (Hermansky, 1990), on a mel filterbank as in HTK and Kaldi."""

from functools import lru_cache

import numpy as np

from meetrec.features.mfcc import MfccOptions, lifter, mel_edges, mel_filters
from meetrec.features.prediction import all_pole_cepstra, levinson

_SCALE = 10  # gives the cepstra about the range of MFCCs, which variance floors assume


@lru_cache(maxsize=64)
def _loudness_filters(options: MfccOptions, warp: float) -> np.ndarray:
    """Mel filters, each weighted by the ear's sensitivity at its centre."""
    squared = mel_edges(options, warp)[1:-1] ** 2
    gain = (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)
    return mel_filters(options, warp) * gain.astype(np.float32)


@lru_cache(maxsize=16)
def _inverse_transform(bins: int, order: int) -> np.ndarray:
    """[lags, bins]. The first and last bins also stand for the two ends of the spectrum."""
    extended = np.pad(np.eye(bins), ((1, 1), (0, 0)), "edge")
    return np.fft.irfft(extended, axis=0)[: order + 1]


def plp_cepstra(power: np.ndarray, options: MfccOptions, warp: float, order: int) -> np.ndarray:
    """Cepstra [frames, num_ceps] of power spectra."""
    loudness = np.cbrt(power @ _loudness_filters(options, warp))
    autocorrelation = _inverse_transform(options.num_mel_bins, order) @ loudness.T
    cepstra = all_pole_cepstra(*levinson(autocorrelation), options.num_ceps)
    return (cepstra.T * (_SCALE * lifter(options))).astype(np.float32)
