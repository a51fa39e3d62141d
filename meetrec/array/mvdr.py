"""Mask-based MVDR beamforming (Souden et al. 2010), with a filter that follows the interference."""

import numpy as np

from meetrec.array.mixture import loaded, outer_products, unpack
from meetrec.array.signal import TINY

_BLOCK = 32  # frames that share a filter; its interference is measured over three blocks
_OVERALL_SHARE = 0.1  # weight of the overall interference, which smooths that short estimate
_LOADING = 1e-4


def mvdr(spectra: np.ndarray, masks: np.ndarray, wanted: np.ndarray, reference: int) -> np.ndarray:
    """[bins, speakers, frames]: each speaker's image at the `reference` channel.

    `masks` are [bins, speakers, frames]. The result is zero outside boolean `wanted`
    [speakers, frames].
    """
    target, interference = _covariances(spectra, masks)
    out = np.zeros(masks.shape, np.complex64)
    for speaker in range(len(wanted)):
        own = loaded(unpack(target[:, speaker]), 0)
        overall = _OVERALL_SHARE * interference[:, :, speaker].mean(axis=1)
        for block in np.unique(np.flatnonzero(wanted[speaker]) // _BLOCK):
            near = interference[:, max(block - 1, 0) : block + 2, speaker].mean(axis=1)
            ratio = np.linalg.solve(loaded(unpack(near + overall), _LOADING), own)
            filters = ratio[..., reference] / (np.einsum("fii->f", ratio).real[:, None] + TINY)
            span = slice(block * _BLOCK, (block + 1) * _BLOCK)
            beam = filters.conj().astype(np.complex64)[:, None] @ spectra[..., span]
            out[:, speaker, span] = beam[:, 0] * wanted[speaker, span]
    return out


def _covariances(spectra: np.ndarray, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Packed: of the target [bins, speakers, :], and interference [bins, blocks, speakers, :]."""
    bins, channels, frames = spectra.shape
    speakers, blocks = masks.shape[1], -(-frames // _BLOCK)
    spectrum = np.zeros((channels, blocks * _BLOCK), np.complex64)
    mask = np.zeros((speakers, blocks * _BLOCK), np.float32)
    products = np.empty((channels**2, blocks * _BLOCK), np.float32)
    power = np.empty(blocks * _BLOCK, np.float32)
    target = np.empty((bins, speakers, channels**2), np.float32)
    interference = np.empty((bins, blocks, speakers, channels**2), np.float32)
    for index in range(bins):
        spectrum[:, :frames], mask[:, :frames] = spectra[index], masks[index]
        outer_products(spectrum, products, power)
        target[index] = (mask * power) @ products.T
        rest = ((1 - mask) * power).reshape(speakers, blocks, _BLOCK).swapaxes(0, 1)
        interference[index] = rest @ products.reshape(-1, blocks, _BLOCK).transpose(1, 2, 0)
    return target, interference
