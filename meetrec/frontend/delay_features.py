"""Read an array block by block, and measure where each step's sound comes from."""

import numpy as np

from meetrec.array.signal import RATE, Signal, read_padded
from meetrec.array.tdoa import estimate_delays
from meetrec.frontend.microphones import Microphones
from meetrec.progress import progress
from meetrec.segment.spatial import (
    MARGIN,
    STEP_SAMPLES,
    cross_spectra,
    delay_phases,
    principal_directions,
)

KINDS = ("correlation", "tdoa", "none")

_BLOCK_STEPS = 100
_EXAMPLE_STEPS = 10
_MAX_SAMPLED_BLOCKS = 300
_MAX_EXAMPLES = 1000
_MAX_CHANNELS = 8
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
    """[steps, directions] for the mask `speech` [steps], or None if there is no array."""
    rows = array_channels(microphones)
    if len(rows) == 1 or kind == "none":
        return None
    signal = microphones.signal.take(rows)
    if kind == "correlation":
        return _project(signal, speech)
    found = estimate_delays(signal)
    windows = np.rint((np.arange(len(speech)) + 0.5) * STEP_SAMPLES / RATE / found.hop).astype(int)
    delays = np.delete(found.delays, found.reference, axis=1)
    return delay_phases(delays[np.minimum(windows, len(delays) - 1)])


def _is_copy(powers: np.ndarray, original: np.ndarray) -> bool:
    """A mono recording saved as stereo is no array."""
    live = (powers > 0) & (original > 0)
    ratios = np.log(powers[live] / original[live])
    return not live.any() or bool(np.median(np.abs(ratios - np.median(ratios))) < _COPY_SPREAD)


def _project(signal: Signal, speech: np.ndarray) -> np.ndarray:
    """Cross-spectra on their principal directions, which a first pass finds from a sample."""

    def block(first: int) -> np.ndarray:
        last = min(first + _BLOCK_STEPS, len(speech))
        begin, end = first * STEP_SAMPLES - MARGIN[0], last * STEP_SAMPLES + MARGIN[1]
        return cross_spectra(read_padded(signal, begin, end))

    starts = [t for t in range(0, len(speech), _BLOCK_STEPS) if speech[t : t + _BLOCK_STEPS].any()]
    examples = []
    for first in progress(starts[:: 1 + len(starts) // _MAX_SAMPLED_BLOCKS], "sampling directions"):
        spoken = block(first)[speech[first : first + _BLOCK_STEPS]]
        parts = np.array_split(spoken, max(len(spoken) // _EXAMPLE_STEPS, 1))
        examples += [part.sum(0) for part in parts]
    basis = principal_directions(np.array(examples[:: 1 + len(examples) // _MAX_EXAMPLES]))
    features = np.zeros((len(speech), basis.shape[1]), np.float32)
    for first in progress(starts, "measuring directions"):
        features[first : first + _BLOCK_STEPS] = block(first) @ basis
    return features
