"""Reverberation and noise for a chunk's audio, and SpecAugment for its band energies."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import scipy.fft

RESPONSE_SECONDS = 0.6  # room impulse responses are truncated to this
_CACHED_SPECTRA = 256
_NOISE_SAMPLES = 1 << 18
_NOISE_SLOPES = (0.0, 0.5, 1.0, 1.5, 2.0)  # of the power spectrum: from white noise to brown
_NOISE_CORNER = 0.01  # cycles per sample; below it the spectrum is flat
_MAX_MASK_FRAMES, _BAND_MASKS = 12, 2


class Rooms:
    """Room impulse responses (RIRs) of unit energy, whose direct path is at sample `delay`."""

    def __init__(self, responses: Sequence[np.ndarray], delay: int, rate: int) -> None:
        self._responses, self._delay = responses, delay
        self.taps = round(RESPONSE_SECONDS * rate)
        self._spectrum = lru_cache(_CACHED_SPECTRA)(self._transform)

    def _transform(self, number: int, size: int) -> np.ndarray:
        return scipy.fft.rfft(self._responses[number][: self.taps].astype(np.float32), size)

    def reverberate(
        self, samples: np.ndarray, size: int, random: np.random.Generator
    ) -> np.ndarray:
        """`samples` have `taps` of left context, which the result drops. `size` is the FFT's."""
        spectrum = scipy.fft.rfft(samples, size)
        spectrum *= self._spectrum(int(random.integers(len(self._responses))), size)
        return scipy.fft.irfft(spectrum, size)[self.taps + self._delay :][
            : len(samples) - self.taps
        ]

    def fft_size(self, samples: int) -> int:
        return scipy.fft.next_fast_len(samples + self.taps + self._delay, real=True)


@cache
def _noises() -> np.ndarray:
    white = scipy.fft.rfft(np.random.default_rng(0).standard_normal(_NOISE_SAMPLES))
    frequencies = np.hypot(scipy.fft.rfftfreq(_NOISE_SAMPLES), _NOISE_CORNER)
    spectra = white * frequencies ** (-np.array(_NOISE_SLOPES)[:, None] / 2)
    return scipy.fft.irfft(spectra).astype(np.float32)


def stationary_noise(length: int, random: np.random.Generator) -> np.ndarray:
    noise = _noises()[random.integers(len(_NOISE_SLOPES))]
    if length >= len(noise):
        return np.resize(noise, length)
    return noise[random.integers(len(noise) - length) :][:length]


def mix(speech: np.ndarray, other: np.ndarray, snr_db: float) -> np.ndarray:
    ratio = float(speech @ speech) / max(float(other @ other), 1e-10)
    return speech + np.float32((ratio * 10 ** (-snr_db / 10)) ** 0.5) * other


def spec_augment(
    frames: np.ndarray, time_share: float, band_share: float, random: np.random.Generator
) -> None:
    """Set spans of the normalised [frames, bands] to zero, in place."""
    length, bands = frames.shape
    for _ in range(_BAND_MASKS):
        width = round(random.uniform(0, 2 * band_share * bands / _BAND_MASKS))
        frames[:, random.integers(bands - width + 1) :][:, :width] = 0
    for _ in range(random.poisson(time_share * length / ((1 + _MAX_MASK_FRAMES) / 2))):
        frames[random.integers(length) :][: random.integers(_MAX_MASK_FRAMES) + 1] = 0
