"""A speaker-adapted model, and the estimation of that speaker's transforms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meetrec.adapt.cmllr import estimate_cmllr, gather_cmllr
from meetrec.adapt.mllr import Mllr, estimate_mllr
from meetrec.adapt.options import AdaptOptions
from meetrec.adapt.phone_loop import PhoneLoop
from meetrec.adapt.regression import RegressionClass, phonetic_classes, regression_tree
from meetrec.features.transforms import Affine, apply_transforms
from meetrec.formats.fst import Fst
from meetrec.hmm.hmm import STARTS_WORD, Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel, AcousticScorer, Gender, ScaledScorer
from meetrec.hmm.statistics import Occupancy, accumulate
from meetrec.search.align import AlignOptions, align

_GENDER_FRAMES = 3000  # the choice uses whole utterances until it has this many frames
_MIN_GENDER_FRAMES = 50


@dataclass(frozen=True)
class SpeakerAdaptation:
    cmllr: Affine | None = None
    mllr: Mllr | None = None
    gender: str | None = None


@dataclass(frozen=True)
class AdaptedModel:
    model: AcousticModel
    adaptation: SpeakerAdaptation

    def frames(self, stored: np.ndarray) -> np.ndarray:
        """What the model scores, from the stored features of one utterance."""
        cmllr = (self.adaptation.cmllr,) if self.adaptation.cmllr else ()
        chain = (*self.model.transforms, *cmllr, *self.model.late_transforms)
        return apply_transforms(chain, stored)

    @property
    def source(self) -> AcousticModel | Gender:
        """Whose mixtures are adapted: the chosen gender's, or the model's own."""
        chosen = [each for each in self.model.genders if each.name == self.adaptation.gender]
        return chosen[0] if chosen else self.model

    @cached_property
    def mixtures(self) -> Mixtures:
        source, adaptation = self.source, self.adaptation
        base = source.unadapted if source.unadapted and not adaptation.cmllr else source.mixtures
        return adaptation.mllr(base) if adaptation.mllr else base

    @cached_property
    def scorer(self) -> AcousticScorer:
        scale = self.model.score_scale if decodes_with_mixtures(self.model) else 1
        return self.unscaled_scorer if scale == 1 else ScaledScorer(self.unscaled_scorer, scale)

    @cached_property
    def unscaled_scorer(self) -> AcousticScorer:
        if wrap := getattr(self.model.scorer, "with_mixtures", None):
            return wrap(self.mixtures)
        return self.model.scorer or self.mixtures


def decodes_with_mixtures(model: AcousticModel) -> bool:
    """If not, changing its mixtures would change nothing."""
    return model.scorer is None or hasattr(model.scorer, "with_mixtures")


@dataclass(frozen=True)
class Supervision:
    """One utterance's features, and the graph of its transcript or first-pass hypothesis."""

    stored: np.ndarray
    graph: Fst | PhoneLoop
    confidences: np.ndarray | None = None  # of its words, in order


def transformed_once(
    model: AcousticModel, utterances: Iterable[np.ndarray]
) -> tuple[AcousticModel, list[np.ndarray]]:
    """A copy of the model without its transforms, and the features with them applied.

    Adaptation reads the frames many times, and a transform may be a network.
    """
    transformed = [apply_transforms(model.transforms, stored) for stored in utterances]
    return replace(model, transforms=()), transformed


def frame_weights(
    hmm: Hmm, alignment: np.ndarray, silence_weight: float, confidences: np.ndarray | None = None
) -> np.ndarray:
    """Each frame's weight in the statistics; 0 where there is no alignment (id 0)."""
    weights = (alignment > 0).astype(np.float32)
    if confidences is not None and len(confidences):
        weights *= confidences[np.cumsum(hmm.boundary[alignment] == STARTS_WORD) - 1]
    weights[hmm.is_non_speech[alignment]] = silence_weight
    return weights


def align_speaker(adapted: AdaptedModel, utterances: Sequence[Supervision]) -> list[np.ndarray]:
    """Transition ids for each utterance; zeros where it could not be aligned."""
    alignments, pooled = [], None
    for utterance in utterances:
        frames, graph = adapted.frames(utterance.stored), utterance.graph
        if isinstance(graph, PhoneLoop):
            pooled = pooled or graph.pooled(adapted.mixtures)
            graph = graph.graph_for(frames, pooled)
        path = align(graph, frames, adapted.model.hmm, adapted.mixtures, AlignOptions())
        alignments.append(np.zeros(len(frames), np.int32) if path is None else path["input"])
    return alignments


def _occupancy(
    adapted: AdaptedModel, utterances: Sequence[Supervision], options: AdaptOptions
) -> Occupancy:
    """Over the frames of all the utterances, one after another."""
    hmm, alignments = adapted.model.hmm, align_speaker(adapted, utterances)
    weights = [
        frame_weights(
            hmm, ids, options.silence_weight, u.confidences if options.use_confidence else None
        )
        for ids, u in zip(alignments, utterances, strict=True)
    ]
    pdfs = hmm.transitions.pdf[np.concatenate(alignments)]
    return Occupancy.of_path(pdfs, np.concatenate(weights))


def _choose_gender(
    model: AcousticModel, utterances: Sequence[Supervision], options: AdaptOptions
) -> str | None:
    """The gender whose model is likeliest on the gender-independent model's alignment."""
    neutral, options = AdaptedModel(model, SpeakerAdaptation()), replace(options, silence_weight=0)
    candidates = [gender.unadapted or gender.mixtures for gender in model.genders]
    log_likelihoods, count = np.zeros(len(candidates)), 0.0
    for utterance in utterances:
        frames, occupancy = (
            neutral.frames(utterance.stored),
            _occupancy(neutral, [utterance], options),
        )
        log_likelihoods += [
            accumulate(mixtures, frames, occupancy).log_likelihood for mixtures in candidates
        ]
        if (count := count + occupancy.weight.sum()) >= _GENDER_FRAMES:
            break
    return model.genders[log_likelihoods.argmax()].name if count >= _MIN_GENDER_FRAMES else None


def improve_cmllr(
    adapted: AdaptedModel, frames: np.ndarray, occupancy: Occupancy, blocks: int
) -> AdaptedModel | None:
    """One EM iteration; None with too little speech. `frames` are after the model's transforms."""
    so_far = adapted.adaptation.cmllr or Affine.identity(frames.shape[1])
    stats, _ = gather_cmllr(adapted.source.mixtures, so_far(frames), occupancy)
    if (update := estimate_cmllr(stats, blocks)) is None:
        return None
    return AdaptedModel(adapted.model, replace(adapted.adaptation, cmllr=so_far.then(update)))


def _with_cmllr(
    adapted: AdaptedModel, utterances: Sequence[Supervision], options: AdaptOptions
) -> AdaptedModel:
    frames = np.concatenate([u.stored for u in utterances])  # they are `transformed_once`
    for _ in range(options.iterations):
        occupancy = _occupancy(adapted, utterances, options)
        if (better := improve_cmllr(adapted, frames, occupancy, options.cmllr_blocks)) is None:
            break
        adapted = better
    return adapted


def _classes(hmm: Hmm, mixtures: Mixtures, options: AdaptOptions) -> RegressionClass:
    if options.mllr_classes == "tree":
        return regression_tree(hmm, mixtures, options.mllr_depth)
    if options.mllr_classes == "phonetic":
        return phonetic_classes(hmm, mixtures)
    return RegressionClass(np.arange(len(mixtures.means)))


def _with_mllr(
    adapted: AdaptedModel, utterances: Sequence[Supervision], options: AdaptOptions
) -> AdaptedModel:
    base = adapted.mixtures
    classes = _classes(adapted.model.hmm, base, options)
    frames = np.concatenate([adapted.frames(u.stored) for u in utterances])
    for _ in range(options.mllr_iterations):
        mllr = estimate_mllr(
            base,
            accumulate(adapted.mixtures, frames, _occupancy(adapted, utterances, options)),
            classes,
            options.mllr_min_frames,
            options.mllr_prior_frames,
            options.mllr_blocks,
            options.mllr_variances,
        )
        adapted = AdaptedModel(adapted.model, replace(adapted.adaptation, mllr=mllr))
    return adapted


def adapt_speaker(
    model: AcousticModel, utterances: Sequence[Supervision], options: AdaptOptions
) -> SpeakerAdaptation:
    """With too little speech the result is no adaptation, never an error."""
    if not (utterances := [u for u in utterances if len(u.stored)]):
        return SpeakerAdaptation()
    model, features = transformed_once(model, (u.stored for u in utterances))
    utterances = [replace(u, stored=own) for u, own in zip(utterances, features, strict=True)]
    methods = {m for m in options.methods if m == "cmllr" or decodes_with_mixtures(model)}
    gender = None
    if "gender" in methods and model.genders:
        gender = _choose_gender(model, utterances, options)
    adapted = AdaptedModel(model, SpeakerAdaptation(gender=gender))
    if "cmllr" in methods:
        adapted = _with_cmllr(adapted, utterances, options)
    if "mllr" in methods:
        adapted = _with_mllr(adapted, utterances, options)
    return adapted.adaptation
