"""Levels of the channels, their faults, and ISL's selection by signal-to-noise ratio."""

from dataclasses import dataclass

import numpy as np

from meetrec.array.gcc import correlate, inverted, whitened
from meetrec.array.signal import FRAME, RATE, TINY, Signal, block_length, frame_powers, read_padded
from meetrec.progress import progress

FAINT_DB = 60
"""A channel this far below the loudest holds codec noise or electrical crosstalk, not speech."""

_CLIPPED_SHARE = 0.01
_POLARITY_PROBES, _POLARITY_LAG = 16, RATE * 3 // 100
_SILENT_DB = 40
_UTTERANCE_SECONDS = 2.0


@dataclass(frozen=True)
class Levels:
    powers: np.ndarray  # [channels, frames of 20 ms]
    peak: np.ndarray  # [channels] largest magnitude
    clipped: np.ndarray  # [channels] share of the samples that lie at the extremes


def measure_levels(signal: Signal) -> Levels:
    """One pass through the signal."""
    channels, length = signal.shape
    count = -(-length // FRAME)
    block = block_length(signal, FRAME)
    powers = np.empty((channels, count), np.float32)
    extremes, hits = [], []
    for first in progress(range(0, count, block), "levels"):
        piece = read_padded(signal, first * FRAME, min(first + block, count) * FRAME)
        powers[:, first : first + block] = frame_powers(piece)
        top, bottom = piece.max(axis=1), -piece.min(axis=1)
        extremes.append([top, bottom])
        at_top, at_bottom = piece > 0.999 * top[:, None], piece < -0.999 * bottom[:, None]
        hits.append([np.count_nonzero(at, axis=1) for at in (at_top, at_bottom)])
    reached = np.array(extremes)  # [blocks, 2, channels]
    at_limit = np.array(hits) * (reached >= 0.999 * reached.max(axis=0))
    return Levels(powers, reached.max(axis=(0, 1)), at_limit.sum(axis=(0, 1)) / max(length, 1))


def power_quantile(powers: np.ndarray, quantile: float) -> np.ndarray:
    """[channels], leaving dropouts aside: 0.1 is the noise floor, 0.9 the level of speech."""
    return np.array([np.quantile(row[row > 0], quantile) if row.any() else 0 for row in powers])


def channel_snrs(powers: np.ndarray) -> np.ndarray:
    """[channels]: the power of speech over that of the noise floor, in the whole recording."""
    return power_quantile(powers, 0.9) / (power_quantile(powers, 0.1) + TINY)


def find_faults(levels: Levels) -> dict[int, str]:
    """Channels to leave out, with the reason. Clipped ones stay if there is nothing better."""
    speech = power_quantile(levels.powers, 0.9)
    faults = {int(c): "dead: it holds no signal" for c in np.flatnonzero(speech == 0)}
    if len(faults) == len(speech):
        return faults
    clipped = (levels.clipped > _CLIPPED_SHARE) & (speech > 0)
    # Compare with the second loudest, so that one very noisy channel cannot mark the rest silent.
    loud = np.sort(speech[speech > 0])
    below = 10 * np.log10(loud[-2 if len(loud) > 2 else -1] / (speech + TINY))
    contrast = channel_snrs(levels.powers)
    # A low gain alone is no fault: such a channel still rises above its noise floor.
    silent = (speech > 0) & (below > _SILENT_DB) & (contrast < 4)
    if (usable := (contrast >= 4) & ~clipped).any():  # a very noisy channel is no reference
        under = 10 * np.log10(levels.powers[usable].max() / (levels.powers.max(axis=1) + TINY))
        below = np.where(silent, below, under)
        silent |= (speech > 0) & (under > FAINT_DB)
    for channel in np.flatnonzero(silent):
        faults[int(channel)] = f"silent: {below[channel]:.0f} dB below the others"
    if ((speech > 0) & ~silent & ~clipped).any():
        for channel in np.flatnonzero(clipped & ~silent):
            faults[int(channel)] = f"clipped: {levels.clipped[channel]:.1%} of its samples"
    return faults


def find_polarities(signal: Signal, powers: np.ndarray) -> np.ndarray:
    """[channels]: 1, or -1 if inverted against channel 0, whose frame `powers` are given."""
    extremes = np.zeros((2, signal.shape[0]))
    for part in np.array_split(np.arange(len(powers)), min(_POLARITY_PROBES, len(powers))):
        centre = int(part[powers[part].argmax()]) * FRAME
        piece = read_padded(signal, centre - RATE // 4, centre + RATE // 4)
        spectra = whitened(piece, _POLARITY_LAG)
        correlation = correlate(spectra, spectra[0], _POLARITY_LAG)
        extremes += correlation.max(axis=1), correlation.min(axis=1)
    return np.where(inverted(*extremes), -1, 1)


def select_by_snr(powers: np.ndarray, windows: int, hop: float, range_db: float) -> np.ndarray:
    """[windows, channels]: 1 for those within `range_db` of the best SNR in the 2 s around."""
    centres = np.arange(windows) * hop * RATE / FRAME
    reach = _UTTERANCE_SECONDS / 2 * RATE / FRAME
    first, last = (np.clip(centres + x, 0, powers.shape[1]).astype(int) for x in (-reach, reach))
    snr = np.empty((windows, len(powers)))
    for channel, (row, noise) in enumerate(zip(powers, power_quantile(powers, 0.1), strict=True)):
        total = np.concatenate([[0], np.cumsum(row, dtype=np.float64)])
        snr[:, channel] = (total[last] - total[first]) / (noise + TINY)
    return (snr >= snr.max(axis=1, keepdims=True) * 10 ** (-range_db / 10)).astype(np.float32)
