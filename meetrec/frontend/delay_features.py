"""Read an array in chunks, and compute the delay features of each 100 ms block."""

import numpy as np

from meetrec.array.signal import RATE, Signal, read_padded
from meetrec.array.tdoa import estimate_delays
from meetrec.frontend.microphones import Microphones
from meetrec.progress import progress
from meetrec.segment.spatial import (
    BLOCK_SAMPLES,
    MARGIN,
    cross_spectra,
    delay_phases,
    principal_directions,
)

KINDS = ("correlation", "tdoa", "none")

_CHUNK_BLOCKS = 100
_EXAMPLE_BLOCKS = 10  # summed into one example for the PCA
_MAX_SAMPLED_CHUNKS = 300
_MAX_EXAMPLES = 1000  # the PCA's cost is cubic in them
_MAX_CHANNELS = 8  # the number of pairs is quadratic in them
_COPY_SPREAD = 0.002  # of the log ratio of two channels' frame powers


def array_channels(microphones: Microphones) -> list[int]:
    """The rows of a few distinct microphones, evenly spread."""
    count = len(microphones.names)
    rows: list[int] = []
    for row in np.linspace(0, count - 1, min(count, _MAX_CHANNELS)).round().astype(int):
        if not any(_is_copy(microphones.powers[row], microphones.powers[kept]) for kept in rows):
            rows.append(int(row))
    return rows


def read_delay_features(
    microphones: Microphones, speech: np.ndarray, kind: str
) -> np.ndarray | None:
    """[blocks, directions] for the mask `speech` [blocks], or None if there is no array."""
    rows = array_channels(microphones)
    if len(rows) == 1 or kind == "none":
        return None
    signal = microphones.signal.take(rows)
    if kind == "correlation":
        return _project(signal, speech)
    found = estimate_delays(signal)
    windows = np.rint((np.arange(len(speech)) + 0.5) * BLOCK_SAMPLES / RATE / found.hop).astype(int)
    delays = np.delete(found.delays, found.reference, axis=1)
    return delay_phases(delays[np.minimum(windows, len(delays) - 1)])


def _is_copy(powers: np.ndarray, original: np.ndarray) -> bool:
    """A mono recording saved as stereo is no array."""
    live = (powers > 0) & (original > 0)
    ratios = np.log(powers[live] / original[live])
    return not live.any() or bool(np.median(np.abs(ratios - np.median(ratios))) < _COPY_SPREAD)


def _project(signal: Signal, speech: np.ndarray) -> np.ndarray:
    """Cross-spectra on their principal directions, which a first pass finds from a sample."""

    def chunk(first: int) -> np.ndarray:
        last = min(first + _CHUNK_BLOCKS, len(speech))
        begin, end = first * BLOCK_SAMPLES - MARGIN[0], last * BLOCK_SAMPLES + MARGIN[1]
        return cross_spectra(read_padded(signal, begin, end))

    starts = [
        t for t in range(0, len(speech), _CHUNK_BLOCKS) if speech[t : t + _CHUNK_BLOCKS].any()
    ]
    examples = []
    for first in progress(starts[:: 1 + len(starts) // _MAX_SAMPLED_CHUNKS], "sampling GCC-PHAT"):
        spoken = chunk(first)[speech[first : first + _CHUNK_BLOCKS]]
        parts = np.array_split(spoken, max(len(spoken) // _EXAMPLE_BLOCKS, 1))
        examples += [part.sum(0) for part in parts]
    basis = principal_directions(np.array(examples[:: 1 + len(examples) // _MAX_EXAMPLES]))
    features = np.zeros((len(speech), basis.shape[1]), np.float32)
    for first in progress(starts, "computing GCC-PHAT"):
        features[first : first + _CHUNK_BLOCKS] = chunk(first) @ basis
    return features
