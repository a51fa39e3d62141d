"""Linear prediction of many frames at once. Arrays here are [coefficients, frames], in float64."""

import numpy as np

_NOISE_FLOOR = 1e-10  # of a frame's power: keeps the recursion stable on pure tones
_SILENCE = 1e-7


def levinson(autocorrelation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The error filters (1, a1, a2, ...) and the powers [frames] of their output."""
    error = autocorrelation[0] * (1 + _NOISE_FLOOR) + _SILENCE
    filters = np.zeros_like(autocorrelation)
    filters[0] = 1
    for order in range(1, len(filters)):
        reflection = -np.einsum("it,it->t", filters[:order], autocorrelation[order:0:-1]) / error
        filters[1 : order + 1] += reflection * filters[order - 1 :: -1]
        error = error * (1 - reflection**2)
    return filters, error


def all_pole_cepstra(filters: np.ndarray, error: np.ndarray, count: int) -> np.ndarray:
    """The first `count` Fourier coefficients of log(error / |A|²)."""
    taps = np.pad(filters, ((0, max(count - len(filters), 0)), (0, 0)))
    cepstra = np.empty((count, len(error)))
    cepstra[0] = np.log(error)
    for n in range(1, count):
        earlier = np.einsum("k,kt,kt->t", np.arange(1, n) / n, cepstra[1:n], taps[n - 1 : 0 : -1])
        cepstra[n] = -taps[n] - earlier
    return cepstra
