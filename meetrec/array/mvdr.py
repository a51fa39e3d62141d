"""Mask-based MVDR beamforming (Souden et al. 2010), with a filter that follows the interference."""

import numpy as np

from meetrec.array.mixture import loaded, outer_products, unpack
from meetrec.array.signal import TINY

_STEP = 32  # frames that share a filter; its interference is measured over three such steps
_OVERALL_SHARE = 0.1  # of the whole block's interference, which steadies that short estimate
_LOADING = 1e-4


def mvdr(spectra: np.ndarray, masks: np.ndarray, wanted: np.ndarray, reference: int) -> np.ndarray:
    """[bins, speakers, frames]: each speaker as the `reference` channel hears them.

    `masks` are [bins, speakers, frames]. The result is zero outside boolean `wanted`
    [speakers, frames].
    """
    target, interference = _covariances(spectra, masks)
    out = np.zeros(masks.shape, np.complex64)
    for speaker in range(len(wanted)):
        own = loaded(unpack(target[:, speaker]), 0)
        overall = _OVERALL_SHARE * interference[:, :, speaker].mean(axis=1)
        for step in np.unique(np.flatnonzero(wanted[speaker]) // _STEP):
            near = interference[:, max(step - 1, 0) : step + 2, speaker].mean(axis=1)
            ratio = np.linalg.solve(loaded(unpack(near + overall), _LOADING), own)
            filters = ratio[..., reference] / (np.einsum("fii->f", ratio).real[:, None] + TINY)
            span = slice(step * _STEP, (step + 1) * _STEP)
            beam = filters.conj().astype(np.complex64)[:, None] @ spectra[..., span]
            out[:, speaker, span] = beam[:, 0] * wanted[speaker, span]
    return out


def _covariances(spectra: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Packed: each speaker's [bins, speakers, :], and all else's [bins, steps, speakers, :]."""
    bins, channels, frames = spectra.shape
    speakers, steps = masks.shape[1], -(-frames // _STEP)
    spectrum = np.zeros((channels, steps * _STEP), np.complex64)
    mask = np.zeros((speakers, steps * _STEP), np.float32)
    products = np.empty((channels**2, steps * _STEP), np.float32)
    power = np.empty(steps * _STEP, np.float32)
    target = np.empty((bins, speakers, channels**2), np.float32)
    interference = np.empty((bins, steps, speakers, channels**2), np.float32)
    for index in range(bins):
        spectrum[:, :frames], mask[:, :frames] = spectra[index], masks[index]
        outer_products(spectrum, products, power)
        target[index] = (mask * power) @ products.T
        rest = ((1 - mask) * power).reshape(speakers, steps, _STEP).swapaxes(0, 1)
        interference[index] = rest @ products.reshape(-1, steps, _STEP).transpose(1, 2, 0)
    return target, interference
