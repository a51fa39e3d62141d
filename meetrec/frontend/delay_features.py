"""Read an array block by block, and measure where each step's sound comes from."""

import numpy as np

from meetrec.formats.audio import Channels
from meetrec.frontend.cues import read_padded
from meetrec.progress import progress
from meetrec.segment.spatial import MARGIN, STEP_SAMPLES, cross_spectra, principal_directions

_BLOCK_STEPS = 100
_EXAMPLE_STEPS = 10
_EXAMPLES_PER_BLOCK = 4
_MAX_EXAMPLES = 1000


def read_correlations(channels: Channels, rows: list[int], speech: np.ndarray) -> np.ndarray:
    """[steps, directions]: cross-spectra on their principal directions. `speech` is [steps]."""

    def block(first: int) -> np.ndarray:
        last = min(first + _BLOCK_STEPS, len(speech))
        begin, end = first * STEP_SAMPLES - MARGIN[0], last * STEP_SAMPLES + MARGIN[1]
        return cross_spectra(read_padded(channels, rows, begin, end))

    starts = [t for t in range(0, len(speech), _BLOCK_STEPS) if speech[t : t + _BLOCK_STEPS].any()]
    examples = []
    for first in progress(starts[:: 1 + len(starts) // 400], "sampling directions"):
        spoken = block(first)[speech[first : first + _BLOCK_STEPS]]
        parts = np.array_split(spoken, max(len(spoken) // _EXAMPLE_STEPS, 1))
        examples += [part.sum(0) for part in parts]
    basis = principal_directions(np.array(examples[:: 1 + len(examples) // _MAX_EXAMPLES]))
    features = np.zeros((len(speech), basis.shape[1]), np.float32)
    for first in progress(starts, "measuring directions"):
        features[first : first + _BLOCK_STEPS] = block(first) @ basis
    return features
