"""Mel cepstra as Kaldi computes them, for all frames at once."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft

from meetrec.errors import MeetrecError
from meetrec.jit import vector_kernel

_BLOCK_FRAMES = 512  # keeps the spectra of a block in the CPU's cache
_FLOOR = np.finfo(np.float32).eps
_INT16_SCALE = 32768.0


@dataclass(frozen=True)
class MfccOptions:
    """Kaldi's options of the same names. `high_freq` <= 0 counts down from the Nyquist rate."""

    sample_frequency: int = 16000
    frame_length: float = 25.0  # ms
    frame_shift: float = 10.0  # ms
    dither: float = 1.0  # in steps of 16-bit audio; seeded, so features are repeatable
    preemphasis_coefficient: float = 0.97
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    num_ceps: int = 13
    cepstral_lifter: float = 22.0
    use_energy: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.low_freq < self.top_freq <= self.sample_frequency / 2:
            raise MeetrecError("features: need 0 <= low_freq < high_freq <= half the sample rate")
        if not 0 < self.num_ceps <= self.num_mel_bins:
            raise MeetrecError("features: need 0 < num_ceps <= num_mel_bins")
        if self.shift_samples < 1 or self.window_samples < 2:
            raise MeetrecError("features: frame_shift and frame_length are too short")

    @property
    def top_freq(self) -> float:
        return self.high_freq if self.high_freq > 0 else self.sample_frequency / 2 + self.high_freq

    @property
    def window_samples(self) -> int:
        return int(self.sample_frequency * self.frame_length / 1000)

    @property
    def shift_samples(self) -> int:
        return int(self.sample_frequency * self.frame_shift / 1000)

    @property
    def fft_size(self) -> int:
        return 1 << (self.window_samples - 1).bit_length()

    def num_frames(self, samples: int) -> int:
        """Only whole windows count: frame t starts at sample t * shift."""
        return max(0, 1 + (samples - self.window_samples) // self.shift_samples)


def _mel(hertz: np.ndarray | float) -> np.ndarray:
    return 1127 * np.log1p(np.asarray(hertz) / 700)


@cache
def _mel_filters(options: MfccOptions) -> np.ndarray:
    """[FFT bins, mel bins] triangles."""
    edges = np.linspace(_mel(options.low_freq), _mel(options.top_freq), options.num_mel_bins + 2)
    bins = _mel(np.fft.rfftfreq(options.fft_size, 1 / options.sample_frequency))[:, None]
    slopes = np.minimum(bins - edges[:-2], edges[2:] - bins) / (edges[1] - edges[0])
    return np.maximum(slopes, 0).astype(np.float32)


@cache
def _liftered_dct(options: MfccOptions) -> np.ndarray:
    dct = scipy.fft.dct(np.eye(options.num_mel_bins), norm="ortho")[:, : options.num_ceps]
    if lifter := options.cepstral_lifter:
        dct *= 1 + lifter / 2 * np.sin(np.pi * np.arange(options.num_ceps) / lifter)
    return dct.astype(np.float32)


@cache
def _dither_noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(65537, np.float32)


@vector_kernel
def _window_frames(
    samples: np.ndarray, shift: int, window: np.ndarray, preemphasis: float, frames: np.ndarray
) -> np.ndarray:
    """Fill `frames` with windowed audio, and return each frame's energy before windowing."""
    size = len(window)
    energy = np.empty(len(frames), np.float32)
    keep = np.float32(preemphasis)
    for t in range(len(frames)):
        x, out = samples[t * shift : t * shift + size], frames[t]
        total, power = np.float32(0), np.float32(0)
        for i in range(size):
            total += x[i]
        mean = total / np.float32(size)
        for i in range(size):
            power += (x[i] - mean) * (x[i] - mean)
        energy[t] = power
        out[0] = (x[0] - mean) * (1 - keep) * window[0]
        for i in range(size - 1):
            out[i + 1] = (x[i + 1] - mean - keep * (x[i] - mean)) * window[i + 1]
    return energy


def log_mel(samples: np.ndarray, options: MfccOptions) -> tuple[np.ndarray, np.ndarray]:
    """Log mel energies [frames, bins] and log frame energy [frames] of audio in [-1, 1]."""
    count = options.num_frames(len(samples))
    scaled = np.multiply(samples, _INT16_SCALE, dtype=np.float32)
    if options.dither:
        scaled += np.float32(options.dither) * np.resize(_dither_noise(), len(scaled))
    window = (np.hanning(options.window_samples) ** 0.85).astype(np.float32)
    frames = np.zeros((min(count, _BLOCK_FRAMES), options.fft_size), np.float32)
    mel = np.empty((count, options.num_mel_bins), np.float32)
    energy = np.empty(count, np.float32)
    shift = options.shift_samples
    for first in range(0, count, _BLOCK_FRAMES):
        block, rows = frames[: count - first], slice(first, first + _BLOCK_FRAMES)
        energy[rows] = _window_frames(
            scaled[first * shift :], shift, window, options.preemphasis_coefficient, block
        )
        spectrum = scipy.fft.rfft(block)
        mel[rows] = (spectrum.real**2 + spectrum.imag**2) @ _mel_filters(options)
    return np.log(np.maximum(mel, _FLOOR)), np.log(np.maximum(energy, _FLOOR))


def mfcc(samples: np.ndarray, options: MfccOptions) -> np.ndarray:
    """Cepstra [frames, num_ceps] of mono audio in [-1, 1]."""
    mel, energy = log_mel(samples, options)
    cepstra = mel @ _liftered_dct(options)
    if options.use_energy:
        cepstra[:, 0] = energy
    return cepstra
