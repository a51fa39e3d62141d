"""The features that are computed from audio and stored, before any learnt transform."""

from dataclasses import dataclass, field

import numpy as np

from meetrec.features.mfcc import MfccOptions, mfcc


@dataclass(frozen=True)
class FeatureOptions:
    """They travel with a model. Means are always removed, for each speaker."""

    cepstra: MfccOptions = field(default_factory=MfccOptions)
    normalize_variance: bool = False

    @property
    def sample_rate(self) -> int:
        return self.cepstra.sample_frequency

    @property
    def frame_seconds(self) -> float:
        return self.cepstra.shift_samples / self.sample_rate


def extract(samples: np.ndarray, options: FeatureOptions, warp: float = 1.0) -> np.ndarray:
    """The features of one utterance, not yet normalised. `warp` is Kaldi's VTLN factor."""
    return mfcc(samples, options.cepstra, warp)
