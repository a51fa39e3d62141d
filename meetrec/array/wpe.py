"""Dereverberation by weighted prediction error (Nakatani et al. 2010; Yoshioka & Nakatani 2012)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from meetrec.array.signal import RATE, Blockwise, Signal, intact_channels, istft, stft
from meetrec.checks import check_count, check_range
from meetrec.jit import vector_kernel

SIZE, HOP = 512, 256
_GROUP = 8  # channels that predict each other; the cost grows with the square of this


@dataclass(frozen=True)
class WpeOptions:
    """`taps` and `delay` count frames of 16 ms."""

    taps: int = 8  # the prediction filter's length, in frames of 16 ms
    delay: int = 1  # frames of 16 ms between a frame and the latest one that predicts it
    iterations: int = 2
    block: float = 15.0  # seconds that share one filter

    def __post_init__(self) -> None:
        for name in ("taps", "delay", "iterations"):
            check_count(name, getattr(self, name), 1, 100)
        check_range("block", self.block, 2.0, 600)


def wpe(
    spectra: np.ndarray, taps: int, delay: int, iterations: int, floor: float = 1e-4
) -> np.ndarray:
    """Subtract from [bins, channels, frames] what earlier frames predict of it.

    No frame's power is taken to be below `floor` times the mean of its bin.
    """
    _, channels, frames = spectra.shape
    result = np.array(spectra, np.complex64, order="C")
    order = channels * taps
    stacked = np.zeros((order + channels, frames), np.complex64)
    for estimate in result:
        level = np.sqrt(np.vdot(estimate, estimate).real / estimate.size)
        if not level > 1e-15:
            continue
        observed = estimate / level
        nonzero = observed.any(axis=0)
        current = observed
        for _ in range(iterations):
            parts = current.view(np.float32)
            power = np.einsum("ct,ct->t", parts, parts)
            scale = np.sqrt(np.maximum((power[::2] + power[1::2]) / channels, floor))
            weights = np.repeat(nonzero / scale, 2)
            _stack(observed.view(np.float32), weights, delay, stacked.view(np.float32))
            # BLAS is column-major, so this is the conjugate of the covariance, and the solution
            # is the conjugate filter that the prediction needs.
            covariance = blas.cherk(1, stacked.T, trans=2).astype(np.complex128)
            past = covariance[:order, :order]
            past[np.diag_indices(order)] += 1e-6 * past.trace().real / order + 1e-10
            _, filters, failed = lapack.zposv(past, covariance[:order, order:])
            if failed:
                break
            predicted = filters.T.astype(np.complex64) @ stacked[:order]
            current = observed - predicted * scale
        estimate[:] = current * level
    return result


@vector_kernel
def _stack(observed: np.ndarray, weights: np.ndarray, delay: int, out: np.ndarray) -> None:
    """Weighted rows: each tap's delayed channels, then the present. Complex numbers are pairs."""
    channels, width = observed.shape
    for row in range(len(out)):
        shift = 2 * (delay + row // channels) if row < len(out) - channels else 0
        source, weight, target = observed[row % channels], weights[shift:], out[row, shift:]
        for column in range(width - shift):
            target[column] = source[column] * weight[column]


def _groups(samples: np.ndarray) -> list[np.ndarray]:
    """Channels that predict each other. One with dropouts would spoil the rest, so it is alone."""
    whole = intact_channels(samples)
    intact = np.flatnonzero(whole)
    count = -(-len(intact) // _GROUP)
    return [intact[first::count] for first in range(count)] + list(np.argwhere(~whole))


def dereverberate(samples: np.ndarray, options: WpeOptions) -> np.ndarray:
    """One block of [channels, samples]."""
    result = np.array(samples, np.float32)
    for group in _groups(samples):
        # With too few frames for its coefficients, the filter would cancel the speech itself.
        taps = min(options.taps, samples.shape[1] // HOP // (8 * len(group)))
        if taps:
            spectra = wpe(stft(samples[group], SIZE, HOP), taps, options.delay, options.iterations)
            result[group] = istft(spectra, HOP, samples.shape[1])
    return result


def dereverberated(signal: Signal, options: WpeOptions) -> Signal:
    """A signal of any length through WPE, with a new filter for each block."""
    margin = (options.taps + options.delay) * HOP + SIZE
    function = partial(dereverberate, options=options)
    return Blockwise(signal, function, round(options.block * RATE), margin)
