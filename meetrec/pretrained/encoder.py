"""The hidden states of a model of the wav2vec 2.0 family, as features."""

from pathlib import Path
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.placement import CPU, Placement
from meetrec.pretrained.ctc import SampleNetwork, frame_times, load_network


class Encoder(SampleNetwork):
    """Its output is the mean of the hidden states of `layers`."""

    def __init__(self, folder: Path, layers: tuple[int, ...], placement: Placement = CPU) -> None:
        model, self._layers = load_network(folder, "AutoModel"), layers
        stack = model.encoder.layers
        if max(layers) > len(stack):
            raise MeetrecError(f"{folder}: it has {len(stack)} layers, and no layer {max(layers)}")
        del stack[max(*layers, 1) :]  # the later ones would be computed for nothing
        super().__init__(model, placement)

    def _outputs(self, inputs: dict[str, Any]) -> Any:
        states = self._model(**inputs, output_hidden_states=True).hidden_states
        return sum(states[layer].float() for layer in self._layers) / len(self._layers)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """[frames of 20 ms, width]"""
        return self.batch([samples])[0]


def at_times(frames: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """An encoder's frames, interpolated to the middles of other frames."""
    own = frame_times(len(frames))
    return np.column_stack([np.interp(seconds, own, column) for column in frames.T])
