"""The inner layers of a model of the wav2vec 2.0 family."""

from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.pretrained.ctc import frame_times, in_blocks, load_network


class Encoder:
    def __init__(self, folder: Path, layers: tuple[int, ...]) -> None:
        self._model, self._layers = load_network(folder, "AutoModel"), layers
        stack = self._model.encoder.layers
        if max(layers) > len(stack):
            raise MeetrecError(f"{folder}: it has {len(stack)} layers, and no layer {max(layers)}")
        del stack[max(*layers, 1) :]  # the later ones would be computed for nothing

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """[frames of 20 ms, width]: the mean of the layers' outputs."""

        def mean(block: object) -> object:
            states = self._model(block, output_hidden_states=True).hidden_states
            return sum(states[layer] for layer in self._layers) / len(self._layers)

        return in_blocks(mean, samples)


def at_times(frames: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """An encoder's frames, interpolated to the middles of other frames."""
    own = frame_times(len(frames))
    return np.column_stack([np.interp(seconds, own, column) for column in frames.T])
