"""Speaker activity from the masks of guided source separation."""

import numpy as np

from meetrec.array.mixture import guided_masks
from meetrec.array.signal import Signal, intact_channels, read_padded, stft
from meetrec.progress import progress

_SIZE, _HOP = 1024, 512
_BINS = slice(8, 256)  # 125 to 4,000 Hz
_ITERATIONS = 6
_BLOCK = 960_000  # samples in which speakers are assumed not to move
_MIN_FRAMES = 30  # of a speaker alone in a block; fewer give an unreliable spatial model


def mask_presence(signal: Signal, talking: np.ndarray, frame: int) -> np.ndarray:
    """[speakers, frames]: the share of the spectrum that each one's mask takes, or NaN.

    The guide `talking` is bool [speakers, frames], and a frame has `frame` samples.
    """
    frames = talking.shape[1]
    presence = np.full(talking.shape, np.nan, np.float32)
    blocks = np.array_split(np.arange(frames), max(round(frames * frame / _BLOCK), 1))
    for block in progress(blocks, "separating speakers"):
        samples = read_padded(signal, block[0] * frame, (block[-1] + 1) * frame)
        intact = intact_channels(samples)
        spectra = stft(samples[intact], _SIZE, _HOP)[_BINS]
        active = talking[:, block.take(np.arange(spectra.shape[2]) * _HOP // frame, mode="clip")]
        known = (active & (active.sum(0) == 1)).sum(1) >= _MIN_FRAMES
        if intact.sum() > 1 and known.any():
            present = active.any(1)
            guide = active[present]
            masks = guided_masks(spectra, guide, guide | known[present, None], _ITERATIONS)
            nearest = np.rint((np.arange(len(block)) + 0.5) * frame / _HOP).astype(int)
            shares = masks.mean(0)[:-1][known[present]]
            presence[np.ix_(known, block)] = shares.take(nearest, axis=1, mode="clip")
    return presence
