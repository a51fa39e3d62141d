"""A guided complex angular central Gaussian mixture model (cACGMM; Ito et al. 2016).

A Hermitian matrix is packed into a real one of the same size, with real parts on and above the
diagonal and imaginary parts below. Both steps of EM are then real matrix products.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from meetrec.array.signal import TINY
from meetrec.jit import vector_kernel

_LOADING = 1e-4
_PRESENCE_FRAMES = 9
_OUTSIDE_TURNS = 0.2  # a speaker's initial prior near a turn; it is 1 inside the turn


@vector_kernel
def outer_products(spectrum: np.ndarray, out: np.ndarray, power: np.ndarray) -> None:
    """Of [channels, frames]: packed x xᴴ / |x|² to `out` [channels², frames], |x|² to `power`."""
    channels, frames = spectrum.shape
    real, imag = np.empty((2, channels, frames), np.float32)
    power[:] = 0
    for channel in range(channels):
        for t in range(frames):
            real[channel, t], imag[channel, t] = (
                spectrum[channel, t].real,
                spectrum[channel, t].imag,
            )
        for t in range(frames):
            power[t] += real[channel, t] * real[channel, t] + imag[channel, t] * imag[channel, t]
    scale = np.empty(frames, np.float32)
    for t in range(frames):
        scale[t] = np.float32(1) / (power[t] + np.float32(TINY))
    for row in range(channels):
        for column in range(channels):
            target = out[row * channels + column]
            a, b, c, d = real[row], imag[row], real[column], imag[column]
            if row <= column:
                for t in range(frames):
                    target[t] = (a[t] * c[t] + b[t] * d[t]) * scale[t]
            else:
                for t in range(frames):
                    target[t] = (b[t] * c[t] - a[t] * d[t]) * scale[t]


def unpack(packed: np.ndarray) -> np.ndarray:
    """[..., channels²] to Hermitian [..., channels, channels]."""
    channels = round(packed.shape[-1] ** 0.5)
    row, column = np.indices((channels, channels))
    low, high = np.minimum(row, column), np.maximum(row, column)
    matrices = np.empty((*packed.shape[:-1], channels, channels), np.complex128)
    matrices.real = packed[..., low * channels + high]
    matrices.imag = packed[..., high * channels + low] * np.sign(row - column)
    return matrices


def loaded(matrices: np.ndarray, share: float) -> np.ndarray:
    """Diagonal loading: covariances scaled to a mean diagonal of one, plus `share` times I."""
    size = matrices.shape[-1]
    level = np.einsum("...ii->...", matrices).real / size
    return matrices / (level[..., None, None] + TINY) + share * np.eye(size)


def _quadratic_forms(statistics: np.ndarray) -> np.ndarray:
    """Vectors whose product with a packed x xᴴ is xᴴ B⁻¹ x, for B scaled to determinant one."""
    shapes = loaded(unpack(statistics), _LOADING)
    size = shapes.shape[-1]
    inverse = np.linalg.inv(shapes) * np.exp(np.linalg.slogdet(shapes)[1] / size)[..., None, None]
    packed = np.where(np.tri(size, k=-1, dtype=bool), inverse.imag, inverse.real)
    return (packed * (2 - np.eye(size))).reshape(statistics.shape).astype(np.float32)


@vector_kernel
def _posteriors(forms: np.ndarray, priors: np.ndarray, channels: int, masks: np.ndarray) -> None:
    """Fill `masks` from [classes, frames] quadratic forms, which become the M-step's weights."""
    classes, frames = forms.shape
    total = np.zeros(frames, np.float32)
    ratio = np.empty(frames, np.float32)
    for k in range(classes):
        for t in range(frames):
            forms[k, t] = np.float32(1) / max(forms[k, t], np.float32(1e-5))
    for k in range(classes):
        # The likelihood is the form to the power of -channels; relative to the last class and
        # bounded, it fits a float32.
        limit = np.float32(1e30 ** (1 / channels))
        for t in range(frames):
            ratio[t] = min(max(forms[k, t] / forms[classes - 1, t], np.float32(1) / limit), limit)
            masks[k, t] = priors[k, t]
        for _ in range(channels):
            for t in range(frames):
                masks[k, t] *= ratio[t]
        for t in range(frames):
            total[t] += masks[k, t]
    for k in range(classes):
        for t in range(frames):
            mask = masks[k, t] / total[t]
            masks[k, t] = mask if mask > np.float32(1e-8) else np.float32(0)  # denormals are slow
            forms[k, t] *= masks[k, t]


def guided_masks(
    spectra: np.ndarray, active: np.ndarray, possible: np.ndarray, iterations: int
) -> np.ndarray:
    """[bins, speakers + 1, frames]: the posterior of each speaker, and last of the noise.

    `active` and `possible` are boolean [speakers, frames]. The first half of the iterations holds
    speakers to where they are `active`. The rest learn from all bins together who is present in
    each frame, within `possible`, and so find overlap that the diarisation missed.
    """
    bins, channels, frames = spectra.shape
    always = np.ones((1, frames), np.float32)
    priors = np.concatenate([active, always], dtype=np.float32)
    allowed = np.concatenate([possible | active, always], dtype=np.float32)
    products = np.empty((channels**2, frames), np.float32)
    power = np.empty(frames, np.float32)
    statistics = np.empty((bins, len(priors), channels**2), np.float32)
    masks = np.empty((bins, len(priors), frames), np.float32)
    start = priors / priors.sum(axis=0)
    for spectrum, gathered in zip(spectra, statistics, strict=True):
        outer_products(spectrum, products, power)
        gathered[:] = start @ products.T
    for iteration in range(iterations):
        if iteration == iterations // 2:
            priors = np.maximum(priors, _OUTSIDE_TURNS * allowed)
        elif iteration > iterations // 2:
            presence = uniform_filter1d(masks[bins // 64 :].mean(axis=0), _PRESENCE_FRAMES)
            priors = allowed * (np.maximum(presence, 0) + 1e-4)
        for index, quadratic in enumerate(_quadratic_forms(statistics)):
            outer_products(spectra[index], products, power)
            weights = quadratic @ products
            _posteriors(weights, priors, channels, masks[index])
            statistics[index] = weights @ products.T
    return masks
