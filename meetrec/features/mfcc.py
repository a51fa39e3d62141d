"""Mel cepstra as Kaldi computes them, for all frames at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy.fft

from meetrec.errors import MeetrecError
from meetrec.features.framing import window_frames

MIN_WARP, MAX_WARP = 0.5, 2.0
_BLOCK_FRAMES = 512  # keeps the spectra of a block in the CPU's cache
_FLOOR = np.finfo(np.float32).eps
_INT16_SCALE = 32768.0


@dataclass(frozen=True)
class MfccOptions:
    """Kaldi's options of the same names. `high_freq` <= 0 counts down from the Nyquist rate."""

    sample_frequency: int = 16000  # Hz; audio is resampled to it
    frame_length: float = 25.0  # ms
    frame_shift: float = 10.0  # ms
    dither: float = 1.0  # in 16-bit sample units; seeded, so features are repeatable
    preemphasis_coefficient: float = 0.97
    num_mel_bins: int = 23
    low_freq: float = 20.0  # Hz; the lower edge of the band
    high_freq: float = 0.0  # Hz; the upper edge, or if 0 or less, its offset from the Nyquist rate
    num_ceps: int = 13  # including C0
    cepstral_lifter: float = 22.0  # Kaldi's liftering coefficient; 0 turns it off
    use_energy: bool = False  # log energy in place of C0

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


def warp_frequencies(hertz: np.ndarray, options: MfccOptions, warp: float) -> np.ndarray:
    """Kaldi's VTLN warp: divide by `warp`, piecewise linearly so that the band's ends stay fixed.

    A warp under 1 suits a short vocal tract: the filters move up, to where its formants are.
    """
    if not MIN_WARP <= warp <= MAX_WARP:
        raise MeetrecError(f"a VTLN warp must lie between {MIN_WARP} and {MAX_WARP}, not {warp}")
    low, top = options.low_freq, options.top_freq
    # For Kaldi's default band these are its vtln-low (100 Hz) and vtln-high (-500 Hz).
    lower = (low + min(80, (top - low) / 16)) * max(1, warp)
    upper = (top - min(500, (top - low) / 6)) * min(1, warp)
    if lower >= upper:
        raise MeetrecError(f"the band from {low} to {top} Hz is too narrow to warp by {warp}")
    return np.interp(hertz, [low, lower, upper, top], [low, lower / warp, upper / warp, top])


def mel_edges(options: MfccOptions, warp: float = 1.0) -> np.ndarray:
    """[mel bins + 2] frequencies in Hz: each filter's centre is the edge of its neighbours."""
    mels = np.linspace(_mel(options.low_freq), _mel(options.top_freq), options.num_mel_bins + 2)
    hertz = 700 * np.expm1(mels / 1127)
    return hertz if warp == 1 else warp_frequencies(hertz, options, warp)


@lru_cache(maxsize=256)
def mel_filters(options: MfccOptions, warp: float = 1.0) -> np.ndarray:
    """[FFT bins, mel bins] triangles."""
    edges = _mel(mel_edges(options, warp))
    bins = _mel(np.fft.rfftfreq(options.fft_size, 1 / options.sample_frequency))[:, None]
    widths = np.diff(edges)
    slopes = np.minimum((bins - edges[:-2]) / widths[:-1], (edges[2:] - bins) / widths[1:])
    return np.maximum(slopes, 0).astype(np.float32)


def lifter(options: MfccOptions) -> np.ndarray:
    """[num_ceps] gains that give the cepstra similar ranges."""
    if not (size := options.cepstral_lifter):
        return np.ones(options.num_ceps)
    return 1 + size / 2 * np.sin(np.pi * np.arange(options.num_ceps) / size)


@cache
def liftered_dct(options: MfccOptions) -> np.ndarray:
    dct = scipy.fft.dct(np.eye(options.num_mel_bins), norm="ortho")[:, : options.num_ceps]
    return (dct * lifter(options)).astype(np.float32)


@cache
def _dither_noise() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(65537, np.float32)


def scaled_audio(samples: np.ndarray, options: MfccOptions) -> np.ndarray:
    """Scaled to the range of 16-bit samples, with dither."""
    scaled = np.multiply(samples, _INT16_SCALE, dtype=np.float32)
    if options.dither:
        noise = _dither_noise()
        for first in range(0, len(scaled), len(noise)):
            piece = scaled[first : first + len(noise)]
            piece += np.float32(options.dither) * noise[: len(piece)]
    return scaled


def power_spectra(
    samples: np.ndarray, options: MfccOptions
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of power spectra [frames, FFT bins] and frame energies [frames]; one at least."""
    count = options.num_frames(len(samples))
    scaled = scaled_audio(samples, options)
    window = (np.hanning(options.window_samples) ** 0.85).astype(np.float32)
    frames = np.zeros((min(count, _BLOCK_FRAMES), options.fft_size), np.float32)
    shift = options.shift_samples
    for first in range(0, max(count, 1), _BLOCK_FRAMES):
        block = frames[: count - first]
        energy = window_frames(
            scaled[first * shift :], shift, window, options.preemphasis_coefficient, block
        )
        spectrum = scipy.fft.rfft(block)
        yield spectrum.real**2 + spectrum.imag**2, energy


def floored_log(energies: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(energies, _FLOOR))


def log_mel(samples: np.ndarray, options: MfccOptions) -> tuple[np.ndarray, np.ndarray]:
    """Log mel energies [frames, bins] and log frame energy [frames] of audio in [-1, 1]."""
    filters = mel_filters(options)
    blocks = [(power @ filters, energy) for power, energy in power_spectra(samples, options)]
    mel, energy = (floored_log(np.concatenate(part)) for part in zip(*blocks, strict=True))
    return mel, energy


def mel_cepstra(power: np.ndarray, options: MfccOptions, warp: float = 1.0) -> np.ndarray:
    """Cepstra [frames, num_ceps] of power spectra."""
    return floored_log(power @ mel_filters(options, warp)) @ liftered_dct(options)


def mfcc(samples: np.ndarray, options: MfccOptions, warp: float = 1.0) -> np.ndarray:
    """Cepstra [frames, num_ceps] of mono audio in [-1, 1]."""
    return cepstra_of(samples, options, lambda power: mel_cepstra(power, options, warp))


def cepstra_of(
    samples: np.ndarray, options: MfccOptions, analyse: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Cepstra of any kind: `analyse` gives those of a block of power spectra."""
    blocks = []
    for power, energy in power_spectra(samples, options):
        blocks.append(analyse(power))
        if options.use_energy:
            blocks[-1][:, 0] = floored_log(energy)
    return np.concatenate(blocks)
