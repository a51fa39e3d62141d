"""Per-channel Wiener filtering of stationary noise."""

import numpy as np

from meetrec.array.signal import RATE, TINY, Blockwise, Signal, istft, stft

_SIZE, _HOP = 512, 256
_SMOOTHING = 0.9  # of the decision-directed estimate of the a priori SNR
_GAIN_FLOOR = 0.3  # deeper cuts leave musical noise
_QUIET_SHARE = 0.1


def wiener_filter(samples: np.ndarray) -> np.ndarray:
    """Filter [channels, samples]. A channel's noise is the mean of its quietest frames."""
    spectra = stft(samples, _SIZE, _HOP)
    power = np.ascontiguousarray((np.abs(spectra) ** 2).T)  # [frames, channels, bins]
    for channel in range(len(samples)):
        nonzero = power[:, channel][power[:, channel].min(axis=1) > 0]
        if len(nonzero):
            loudness = np.log(nonzero).mean(axis=1)
            quiet = nonzero[loudness <= np.quantile(loudness, _QUIET_SHARE)]
            power[:, channel] /= quiet.mean(axis=0) + TINY
    clean = np.maximum(power[0] - 1, 0)
    gains = np.empty_like(power)
    for frame, snr in enumerate(power):
        prior = _SMOOTHING * clean + (1 - _SMOOTHING) * np.maximum(snr - 1, 0)
        gains[frame] = prior / (1 + prior)
        clean = gains[frame] ** 2 * snr
    return istft(spectra * np.maximum(gains, _GAIN_FLOOR).T, _HOP, samples.shape[1])


def denoised(signal: Signal) -> Signal:
    """The signal through `wiener_filter`, with the noise measured anew every 20 s."""
    return Blockwise(signal, wiener_filter, 20 * RATE, RATE)
