"""Articulatory streams: binary detectors combined log-linearly with the mixtures (Metze).

`train/articulatory` estimates them, and says where their steps are.
"""

from dataclasses import dataclass, replace

import numpy as np

from meetrec.hmm.mixtures import Mixtures


@dataclass(frozen=True)
class StreamScorer:
    """A state's weights sum to one: the main stream has what the others leave."""

    main: Mixtures
    detectors: Mixtures  # pdf 2f is feature f absent, and 2f + 1 present
    names: tuple[str, ...]
    present: np.ndarray  # [pdfs, features] bool
    weights: np.ndarray  # [pdfs, features]

    def with_mixtures(self, mixtures: Mixtures) -> "StreamScorer":
        return replace(self, main=mixtures)

    @property
    def main_weights(self) -> np.ndarray:
        return (1 - self.weights.sum(axis=1)).astype(np.float32)

    @property
    def detector_weights(self) -> np.ndarray:
        """[pdfs, detectors]: each state uses one detector of each feature."""
        chosen = np.stack([~self.present, self.present], axis=2)
        weights = chosen * self.weights[:, :, None]
        return weights.reshape(len(chosen), -1).astype(np.float32)

    def scores(self, frames: np.ndarray) -> np.ndarray:
        scores = self.main.scores(frames)
        scores *= self.main_weights
        scores += self.detectors.scores(frames) @ self.detector_weights.T
        return scores
