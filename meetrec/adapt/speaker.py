"""A model as one speaker hears it, and the estimation of that speaker's transforms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meetrec.adapt.cmllr import estimate_cmllr, gather_cmllr
from meetrec.errors import MeetrecError
from meetrec.features.transforms import Affine, apply_transforms
from meetrec.formats.fst import Fst
from meetrec.hmm.hmm import STARTS_WORD, Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel, AcousticScorer
from meetrec.hmm.statistics import Occupancy
from meetrec.search.align import AlignOptions, align

METHODS = ("cmllr",)


@dataclass(frozen=True)
class SpeakerAdaptation:
    cmllr: Affine | None = None


@dataclass(frozen=True)
class AdaptedModel:
    model: AcousticModel
    adaptation: SpeakerAdaptation

    def frames(self, stored: np.ndarray) -> np.ndarray:
        """What the model scores, from the stored features of one utterance."""
        cmllr = (self.adaptation.cmllr,) if self.adaptation.cmllr else ()
        chain = (*self.model.transforms, *cmllr, *self.model.late_transforms)
        return apply_transforms(chain, stored)

    @cached_property
    def mixtures(self) -> Mixtures:
        if self.model.unadapted and not self.adaptation.cmllr:
            return self.model.unadapted
        return self.model.mixtures

    @property
    def scorer(self) -> AcousticScorer:
        return self.model.scorer or self.mixtures


@dataclass(frozen=True)
class AdaptOptions:
    methods: tuple[str, ...] = ("cmllr",)
    iterations: int = 3  # each aligns again, with the transforms so far
    cmllr_blocks: int = 1
    silence_weight: float = 0.01
    use_confidence: bool = True  # weigh each word's frames by its confidence

    def __post_init__(self) -> None:
        if unknown := set(self.methods) - set(METHODS):
            raise MeetrecError(f"no adaptation is called {min(unknown)!r}: {', '.join(METHODS)}")
        if min(self.iterations, self.cmllr_blocks) < 1 or self.silence_weight < 0:
            raise MeetrecError("iterations and cmllr_blocks must be at least 1")


@dataclass(frozen=True)
class Supervision:
    """One utterance, and what was or may have been said in it."""

    stored: np.ndarray
    graph: Fst
    confidences: np.ndarray | None = None  # of its words, in order


def frame_weights(
    hmm: Hmm, alignment: np.ndarray, silence_weight: float, confidences: np.ndarray | None = None
) -> np.ndarray:
    """How much each frame counts. Frames with no alignment (id 0) do not."""
    weights = (alignment > 0).astype(np.float32)
    if confidences is not None and len(confidences):
        weights *= confidences[np.cumsum(hmm.boundary[alignment] == STARTS_WORD) - 1]
    weights[hmm.is_non_speech[alignment]] = silence_weight
    return weights


def align_speaker(adapted: AdaptedModel, utterances: Sequence[Supervision]) -> list[np.ndarray]:
    """Transition ids for each utterance; zeros where it could not be aligned."""
    alignments = []
    for utterance in utterances:
        frames = adapted.frames(utterance.stored)
        path = align(utterance.graph, frames, adapted.model.hmm, adapted.mixtures, AlignOptions())
        alignments.append(np.zeros(len(frames), np.int32) if path is None else path["input"])
    return alignments


def adapt_speaker(
    model: AcousticModel, utterances: Sequence[Supervision], options: AdaptOptions
) -> SpeakerAdaptation:
    """With too little speech the result is no adaptation, never an error."""
    adaptation, hmm = SpeakerAdaptation(), model.hmm
    frames = np.concatenate([apply_transforms(model.transforms, u.stored) for u in utterances])
    for _ in range(options.iterations):
        alignments = align_speaker(AdaptedModel(model, adaptation), utterances)
        weights = [
            frame_weights(
                hmm, ids, options.silence_weight, u.confidences if options.use_confidence else None
            )
            for ids, u in zip(alignments, utterances, strict=True)
        ]
        pdfs = hmm.transitions.pdf[np.concatenate(alignments)]
        occupancy = Occupancy.of_path(pdfs, np.concatenate(weights))
        so_far = adaptation.cmllr or Affine.identity(frames.shape[1])
        stats, _ = gather_cmllr(model.mixtures, so_far(frames), occupancy)
        if (update := estimate_cmllr(stats, options.cmllr_blocks)) is None:
            break
        adaptation = replace(adaptation, cmllr=so_far.then(update))
    return adaptation
