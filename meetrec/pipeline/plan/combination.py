"""The jobs of a pass that combines other passes."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from meetrec.checks import check_count, check_range
from meetrec.components.kinds import declares
from meetrec.errors import MeetrecError
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.confusion import NBEST
from meetrec.pipeline.plan.request import Lattices, PassRequest
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.combination import Voting, combine_passes, tune_combination
from meetrec.pipeline.steps.confidence import decode_consensus, train_confidence
from meetrec.pipeline.word_calibration import DEFAULT_CALIBRATION

_SCALES = {"scale": [0.6, 1.0, 1.6]}
_TUNED: dict[str, dict[str, list[float]]] = {
    "cnc": _SCALES,
    "nbest_rover": _SCALES,
    "rover": {"alpha": [0.0, 0.25, 0.5, 0.75, 1.0], "null_confidence": [0.3, 0.5, 0.7, 0.9]},
}
_RANGES = {"scale": (0.01, 100), "alpha": (0, 1), "null_confidence": (0, 1)}


@dataclass(frozen=True)
class CombinationConfig:
    combine: tuple[str, ...]  # the passes; with only one, this is consensus decoding
    # combine confusion networks of whole lattices or of N-best lists, or vote on 1-best words
    method: Literal["cnc", "nbest_rover", "rover"] = "cnc"
    weights: tuple[float, ...] = ()  # one for each pass; if they are given, nothing is tuned
    # of lattice costs, so above 1 sharpens posteriors; by default tuned, or 1. Not for `rover`
    scale: float | None = None
    nbest: int | None = None  # hypotheses of each pass, for `nbest_rover`; 100 by default
    # for `rover`: the weight of votes against confidences; by default tuned, or 0.5
    alpha: float | None = None
    # for `rover`: the confidence of a vote for no word; by default tuned, or 0.7
    null_confidence: float | None = None
    # of words: by logistic regression, the raw posterior, or by SRI's neural estimator
    confidence: Literal["calibrated", "posterior", "neural"] = "calibrated"
    fallback: tuple[str, ...] = ()  # more passes that replace the vote if they beat it on dev

    def __post_init__(self) -> None:
        if not self.combine or len(set(self.combine)) < len(self.combine):
            raise MeetrecError("`combine` must name one or more passes, each once")
        if self.weights and len(self.weights) != len(self.combine):
            raise MeetrecError(f"{len(self.combine)} passes need {len(self.combine)} weights")
        if self.weights and self.fallback:
            raise MeetrecError("`fallback` is chosen by tuning, so it cannot go with `weights`")
        for weight in self.weights:
            check_range("a weight", weight, 0.001)
        for name, value in self.given.items():
            if name not in _TUNED[self.method]:
                raise MeetrecError(f"{name} is not an option of {self.method}")
            check_range(name, value, *_RANGES[name])
        if self.nbest is not None:
            if self.method != "nbest_rover":
                raise MeetrecError(f"nbest is not an option of {self.method}")
            check_count("nbest", self.nbest, 1, 10_000)

    @property
    def given(self) -> dict[str, float]:
        return {name: value for name in _RANGES if (value := getattr(self, name)) is not None}


def _members(request: PassRequest, config: CombinationConfig) -> dict[str, Any]:
    passes = [request.earlier(name) for name in config.combine]
    if config.method == "rover":
        return {"members": [{"words": each.raw_words} for each in passes], "nbest": None}
    return {
        "members": [{"lattices": each.lattices.job, "weights": each.weights} for each in passes],
        "nbest": config.nbest or NBEST if config.method == "nbest_rover" else None,
    }


def _single_passes(request: PassRequest, config: CombinationConfig) -> dict[str, Job] | None:
    """The single passes that tuning may choose in place of the combination, if there are two."""
    names = dict.fromkeys([*config.combine, *config.fallback])
    words = {name: request.earlier(name).raw_words for name in names}
    return words if len(words) > 1 and request.is_tuned and not config.weights else None


def _networks(request: PassRequest, config: CombinationConfig) -> Job:
    start = Voting(config.weights or (1.0,) * len(config.combine), **config.given)
    voting: Voting | Job = start
    if not config.weights and request.is_tuned:
        dev, tuned = request.on_dev(), _TUNED[config.method]
        voting = tune_combination(
            f"combination weights of {dev.label}",
            start=start,
            axes={name: values for name, values in tuned.items() if name not in config.given},
            reference=dev.test.reference,
            single_passes=_single_passes(dev, config),
            **_members(dev, config),
        )
    return combine_passes(
        f"combination {request.label}",
        segments=request.test.segments,
        voting=voting,
        single_passes=_single_passes(request, config),
        **_members(request, config),
    )


def _estimator(request: PassRequest, config: CombinationConfig) -> dict[str, Job]:
    if config.confidence != "neural":
        return {}
    if not request.is_tuned:
        raise MeetrecError(f"passes.{request.name}: a neural confidence needs dev's references")
    dev, lm = request.on_dev(), request.models.language.lm("graph")
    estimator = train_confidence(
        f"confidence estimator of {dev.label}",
        networks=_networks(dev, config),
        lm=lm,
        reference=dev.test.reference,
    )
    return {"estimator": estimator, "lm": lm}


@declares(shorthand="combine")
def plan_combination(request: PassRequest, options: CombinationConfig) -> Lattices:
    """System combination of other passes, by confusion networks (CNC) or ROVER."""
    networks = _networks(request, options)
    words = decode_consensus(
        f"words of {request.label}",
        networks=networks,
        segments=request.test.segments,
        **_estimator(request, options),
    )
    lattices = Lattices(networks, weights=Weights(1.0), words=words)
    if options.confidence != "calibrated":
        return replace(lattices, fixed_calibration=True)
    of_hmms = all(request.earlier(name).lattices.calibration for name in options.combine)
    return replace(lattices, calibration=DEFAULT_CALIBRATION if of_hmms else None)
