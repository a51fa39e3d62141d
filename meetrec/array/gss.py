"""Guided source separation (Boeddeker et al. 2018), block by block for all speakers at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from meetrec.array.mixture import guided_masks
from meetrec.array.mvdr import mvdr
from meetrec.array.signal import RATE, Signal, intact_channels, istft, read_padded, stft
from meetrec.checks import check_count, check_range
from meetrec.progress import progress

_SIZE, _HOP = 1024, 512
_CONTEXT_SECONDS = 3.0  # beyond the margin, to estimate the speakers at a block's edge


@dataclass(frozen=True)
class GssOptions:
    iterations: int = 6  # of EM, for the time-frequency masks
    block: float = 60.0  # seconds in which speakers are assumed not to move
    margin: float = 3.0  # seconds around each turn in which its speaker is looked for, and kept

    def __post_init__(self) -> None:
        check_count("iterations", self.iterations, 1, 100)
        check_range("block", self.block, 2.0, 600)
        check_range("margin", self.margin, 0, 60.0)


def separate_blocks(
    signal: Signal, turns: Sequence[np.ndarray], reference: int, options: GssOptions
) -> Iterator[np.ndarray]:
    """Yield [speakers, samples], piece by piece. Each speaker's `turns` are [n, 2] seconds."""
    length = signal.shape[1]
    edges = np.linspace(0, length, max(round(length / RATE / options.block), 1) + 1).astype(int)
    context = round((options.margin + _CONTEXT_SECONDS) * RATE)
    for number in progress(range(len(edges) - 1), "separation"):
        first, last = edges[number : number + 2]
        begin, end = max(first - context, 0), min(last + context, length)
        times = (begin + _HOP * np.arange(-(-(end - begin) // _HOP) + 1)) / RATE
        active = np.array([_within(times, own, _HOP / RATE / 2) for own in turns])
        present = np.flatnonzero(active.any(axis=1)).tolist()
        out = np.zeros((len(turns), last - first), np.float32)
        if present:
            possible = np.array([_within(times, turns[k], options.margin) for k in present])
            samples = read_padded(signal, begin, end)
            beams = _separate(samples, active[present], possible, reference, options.iterations)
            out[present] = istft(beams, _HOP, end - begin)[:, first - begin : last - begin]
        yield out


def _within(times: np.ndarray, turns: np.ndarray, margin: float) -> np.ndarray:
    started = np.searchsorted(np.sort(turns[:, 0]) - margin, times, "right")
    return started > np.searchsorted(np.sort(turns[:, 1]) + margin, times, "left")


def _separate(
    samples: np.ndarray, active: np.ndarray, possible: np.ndarray, reference: int, iterations: int
) -> np.ndarray:
    intact = intact_channels(samples)  # a dropout would look like one more speaker
    spectra = stft(samples[intact], _SIZE, _HOP)
    if intact.sum() == 1:
        return spectra * (possible | active)
    masks = guided_masks(spectra, active, possible, iterations)
    reference = int(intact[:reference].sum()) if intact[reference] else 0
    return mvdr(spectra, masks[:, :-1], possible | active, reference)
