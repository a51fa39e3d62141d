"""Delay features: the spatial features of each 100 ms block.

A peak of GCC-PHAT cannot tell apart two speakers in one direction, and follows only one voice at a
time. So the whole function of every microphone pair is kept, as its spectrum. It holds the early
reflections too, and it is linear: two voices at once give a weighted sum of their two patterns.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from meetrec.segment.vectors import unit

BLOCK_SAMPLES = 1600
MARGIN = (712, 312)
"""Samples needed before and after a whole number of blocks."""

_WINDOW, _HOP = 1024, 400
_BINS = slice(20, 340)  # 300 to 5,300 Hz: below it, every direction looks alike
_DELAY_CYCLES = np.array([0.03, 0.07, 0.12, 0.18])  # a sample: 480 to 2,900 Hz
_MAX_DIRECTIONS = 40  # principal components; more would keep finer detail, and more noise
_MIN_SUPPORT = 1.6  # the least eigenvalue: an example that resembles no other gives 1


def cross_spectra(samples: np.ndarray) -> np.ndarray:
    """[blocks, size] phase-only cross-spectra of [channels, samples], as real numbers.

    Bins count by how far they rise above the noise and above the frame before, which favours the
    direct sound over reverberation.
    """
    frames = sliding_window_view(samples, _WINDOW, axis=1)[:, ::_HOP]
    spectra = scipy.fft.rfft(frames * np.hanning(_WINDOW).astype(np.float32))[..., _BINS]
    magnitude = np.abs(spectra) + np.float32(1e-12)
    power = np.square(magnitude / magnitude.mean((1, 2), keepdims=True)).mean(0) + np.float32(1e-12)
    masker = 2 * np.percentile(power, 10, axis=0).astype(np.float32) + 0.5 * power[:-1]
    weight = np.sqrt(np.maximum(1 - masker / power[1:], 0))
    phases = spectra[:, 1:] * (weight / magnitude[:, 1:])
    phases = phases.reshape(len(samples), -1, BLOCK_SAMPLES // _HOP, phases.shape[-1])
    pairs = zip(*np.triu_indices(len(samples), 1), strict=True)
    conjugates = phases.conj()
    return np.hstack([(phases[a] * conjugates[b]).sum(1) for a, b in pairs]).view(np.float32)


def delay_phases(delays: np.ndarray) -> np.ndarray:
    """[blocks, size] of delays [blocks, channels] in samples: the phases of the direct sound."""
    angles = 2 * np.pi * delays[..., None] * _DELAY_CYCLES
    return np.exp(1j * angles).astype(np.complex64).reshape(len(delays), -1).view(np.float32)


def principal_directions(examples: np.ndarray) -> np.ndarray:
    """[size, directions] PCA basis of cross-spectra [n, size] of a second each."""
    normalized = unit(examples)
    values, vectors = np.linalg.eigh(normalized @ normalized.T)
    count = np.clip(np.count_nonzero(values > _MIN_SUPPORT), 1, _MAX_DIRECTIONS)
    return normalized.T @ (vectors[:, -count:] / np.sqrt(np.maximum(values[-count:], 1e-10)))
