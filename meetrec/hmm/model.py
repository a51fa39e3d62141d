"""An acoustic model: how features are made, the HMMs, and what scores their states."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.features.transforms import Transform
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures


class AcousticScorer(Protocol):
    """All that the search knows of a model."""

    def scores(self, frames: np.ndarray) -> np.ndarray:
        """[frames, pdfs] float32 log likelihoods of one utterance."""
        ...


@dataclass(frozen=True)
class ScaledScorer:
    scorer: AcousticScorer
    scale: float

    def scores(self, frames: np.ndarray) -> np.ndarray:
        return self.scorer.scores(frames) * np.float32(self.scale)


@dataclass(frozen=True)
class Gender:
    """A model's mixtures as adapted to one group of its training speakers."""

    name: str
    mixtures: Mixtures
    unadapted: Mixtures | None = None


@dataclass(frozen=True)
class AcousticModel:
    """Stored features pass through `transforms`, a speaker's CMLLR (fMLLR), `late_transforms`."""

    features: FeatureOptions
    transforms: tuple[Transform, ...]
    hmm: Hmm
    mixtures: Mixtures
    unadapted: Mixtures | None = None  # after SAT: for speech with no CMLLR; Kaldi's final.alimdl
    late_transforms: tuple[Transform, ...] = ()
    scorer: AcousticScorer | None = None  # decodes in place of the mixtures, which still align
    genders: tuple[Gender, ...] = ()  # for a pass that asks to choose among them

    @property
    def is_speaker_adaptive(self) -> bool:
        return self.unadapted is not None

    @property
    def subsampling(self) -> int:
        """Frames of features for each frame of scores."""
        return getattr(self.scorer, "subsampling", 1)

    @property
    def is_chain(self) -> bool:
        """A chain model has no Gaussians: its `mixtures` are empty."""
        return not len(self.mixtures.weights)

    def require_gaussians(self, purpose: str) -> None:
        if self.is_chain:
            raise MeetrecError(f"{purpose} needs a GMM, such as `sat`, and not a chain model")

    @property
    def score_scale(self) -> float:
        """Brings the mixtures' scores to the range that beams and LM weights are set for.

        Features that a transform has `appended` repeat the evidence of the others, so differences
        between states grow with the number of dimensions.
        """
        appended = sum(getattr(each, "appended", 0) for each in self.transforms)
        size = self.mixtures.dimension
        return (size - appended) / size if appended < size else 1.0
