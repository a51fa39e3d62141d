"""Cutting audio into windowed frames, with Kaldi's order of operations."""

import numpy as np

from meetrec.jit import vector_kernel


@vector_kernel
def window_frames(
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
