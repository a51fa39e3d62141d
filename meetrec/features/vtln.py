"""The features on which a speaker's VTLN warp is chosen, and the GMM that scores them."""

from dataclasses import dataclass

import numpy as np

from meetrec.features.mfcc import MfccOptions, mel_cepstra, power_spectra
from meetrec.features.transforms import normalize

WARPS = tuple(percent / 100 for percent in range(80, 121, 2))
WARP_SEARCH_SECONDS = 30.0  # of each speaker


@dataclass(frozen=True)
class WarpModel:
    """A GMM of speech from a vocal tract of standard length.

    It holds tuples and no arrays, so that the feature options around it stay a plain value.
    """

    cepstra: MfccOptions
    weights: tuple[float, ...]
    means: tuple[tuple[float, ...], ...]
    variances: tuple[tuple[float, ...], ...]


def search_cepstra(options: MfccOptions) -> MfccOptions:
    """Only the band matters to the search, so all kinds of features of a band share its warps."""
    rate = options.sample_frequency
    return MfccOptions(rate, low_freq=options.low_freq, high_freq=options.high_freq)


def cepstra_by_warp(utterances: list[np.ndarray], options: MfccOptions) -> np.ndarray:
    """[warps, frames, num_ceps - 1] of the louder half of the frames; one FFT serves all warps.

    Each warp's cepstra get zero mean and unit variance. That stands in for the warp's Jacobian:
    without it, the warp that shrinks the cepstra most would always seem likeliest.
    """
    blocks = [block for each in utterances for block in power_spectra(each, options)]
    if not sum(len(energy) for _, energy in blocks):
        return np.zeros((len(WARPS), 0, options.num_ceps - 1), np.float32)
    power, energy = (np.concatenate(part) for part in zip(*blocks, strict=True))
    power = power[energy >= np.median(energy)]
    return np.array([normalize(mel_cepstra(power, options, w)[:, 1:], True) for w in WARPS])
