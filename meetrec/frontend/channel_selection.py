"""Select the one signal of a meeting that speech detection and diarisation run on."""

import numpy as np

from meetrec.array.quality import power_quantile
from meetrec.array.signal import TINY, Signal
from meetrec.frontend.microphones import Microphones

# In dB below the best channel's SNR: the first channel within _ALIKE_DB is taken, and those
# beyond _CLEAR_DB are too noisy to compare it with, or to mix in.
_ALIKE_DB, _CLEAR_DB = 2.0, 20.0
# Of two channels' log powers. Below it, the microphones pick up different speakers.
_MIN_CORRELATION = 0.7


def select_channel(microphones: Microphones) -> Signal:
    """The channel with the best SNR, or a plain mix if other good channels have other speech.

    Beamforming would cost more than the rest of diarisation, and the room's frequency response
    helps to tell speakers apart.
    """
    powers = microphones.powers
    quiet, loud = (10 * np.log10(power_quantile(powers, q) + TINY) for q in (0.05, 0.95))
    snr = (loud - quiet) * np.count_nonzero(powers, axis=1) / powers.shape[1]
    best = int(np.argmax(snr >= snr.max() - _ALIKE_DB))
    clear = np.flatnonzero(snr >= snr.max() - _CLEAR_DB).tolist()
    if all(_is_correlated(powers[best], powers[row]) for row in clear):
        return microphones.signal.take([best])
    return _Mix(microphones.signal.take(clear))


def _is_correlated(powers: np.ndarray, other: np.ndarray) -> bool:
    """Whether the level rises and falls with the other's, wherever that has not dropped out."""
    a, b = (np.log(x[other > 0] + TINY) for x in (powers, other))
    if len(a) < 2:
        return True
    (own, shared), (_, theirs) = np.cov(a, b)
    return bool(shared >= _MIN_CORRELATION * np.sqrt(own * theirs))


class _Mix:
    def __init__(self, signal: Signal) -> None:
        self._signal, self.shape = signal, (1, signal.shape[1])

    def __getitem__(self, index: tuple[slice, slice]) -> np.ndarray:
        return self._signal[:, index[1]].mean(axis=0, keepdims=True)
