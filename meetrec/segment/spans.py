"""Stretches of time: masks are bool [frames]; spans are int [n, 2], of first and last + 1."""

import numpy as np
from scipy.ndimage import uniform_filter1d

FRAME_RATE = 100
"""Frames per second, throughout this package."""

_PAUSE_FRAMES = 21  # longer than the closure of a stop, so that cuts fall between words


def to_frames(seconds: float) -> int:
    return round(seconds * FRAME_RATE)


def find_spans(mask: np.ndarray) -> np.ndarray:
    """The runs of true frames."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def fill_spans(spans: np.ndarray, frames: int) -> np.ndarray:
    """The mask of spans, which may overlap or reach past either end."""
    mask = np.zeros(frames, bool)
    for first, last in np.maximum(spans, 0):
        mask[first:last] = True
    return mask


def bridge(mask: np.ndarray, longest: int) -> np.ndarray:
    """Fill the gaps of at most `longest` frames between two runs."""
    gaps = find_spans(mask).ravel()[1:-1].reshape(-1, 2)
    return mask | fill_spans(gaps[gaps[:, 1] - gaps[:, 0] <= longest], len(mask))


def pad(mask: np.ndarray, frames: int) -> np.ndarray:
    """Lengthen every run by `frames` at both ends."""
    return fill_spans(find_spans(mask) + np.array([-frames, frames]), len(mask))


def keep_supported(
    mask: np.ndarray, support: np.ndarray, frames: int, share: float = 0.0
) -> np.ndarray:
    """Keep the runs in which `support` holds for at least `frames` frames and `share` of all."""
    spans = find_spans(mask)
    counts = np.diff(np.concatenate([[0], np.cumsum(support)])[spans])[:, 0]
    needed = np.maximum(frames, share * (spans[:, 1] - spans[:, 0]))
    return fill_spans(spans[counts >= needed], len(mask))


def smooth(values: np.ndarray, frames: int, axis: int = 0) -> np.ndarray:
    """A centred moving average."""
    return uniform_filter1d(np.asarray(values, np.float32), frames, axis, mode="nearest")


def cut_at_pauses(spans: np.ndarray, level: np.ndarray, longest: int) -> np.ndarray:
    """Cut spans into abutting pieces of at most `longest` frames, where `level` [frames] is lowest.

    No cut leaves a piece shorter than a third of `longest`.
    """
    quiet = smooth(level, _PAUSE_FRAMES)
    shortest = max(longest // 3, 1)
    pieces = []
    for first, last in spans:
        while last - first > longest:
            low, high = first + shortest, min(first + longest, last - shortest)
            cut = low + int(np.argmin(quiet[low : high + 1]))
            pieces.append((first, cut))
            first = cut
        pieces.append((first, last))
    return np.array(pieces, np.int64).reshape(-1, 2)
