"""The jobs that run a system's passes on one condition."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from meetrec.calibration import Calibration
from meetrec.components.kinds import Chosen
from meetrec.errors import MeetrecError
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.options import as_list, build, choose, configured, merged, option_names, pick
from meetrec.pipeline.plan.articulatory import plan_speaker_streams
from meetrec.pipeline.plan.kinds import PASSES
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.request import Comparison, Lattices, PassRequest, PlannedPass
from meetrec.pipeline.plan.rescoring import plan_rescoring
from meetrec.pipeline.step import Job, ancestry
from meetrec.pipeline.steps.articulatory_adaptation import SpeakerWeightOptions
from meetrec.pipeline.steps.confidence import calibrate_words, tune_calibration
from meetrec.pipeline.steps.decoding import best_paths
from meetrec.pipeline.steps.scoring import (
    TuneOptions,
    compare_passes,
    given_weights,
    score_pass,
    tune_weights,
)
from meetrec.pipeline.word_calibration import IDENTITY

_VARIANTS = ("on_condition", "only")


@dataclass(frozen=True)
class PassConfig:
    """The keys that every pass has, unless its kind has an option of that name."""

    weights: Weights | None = None  # if they are given, they are not tuned on dev
    rescore: tuple[str, ...] = ()  # names under `lm.models`, applied in order
    # adapt the weights of articulatory streams to each speaker
    speaker_streams: SpeakerWeightOptions | None = None
    # of words: by logistic regression, or the raw posterior
    confidence: Literal["calibrated", "posterior"] = "calibrated"

    def __post_init__(self) -> None:
        if self.weights and not (weight := self.weights.lm_weight) > 0:
            raise MeetrecError(f"weights.lm_weight must be above 0, not {weight:g}")


def read_pass(section: dict[str, Any], key: str) -> tuple[PassConfig, Chosen]:
    """The common keys of a pass in one condition, and its kind with its options."""
    shorthands = {PASSES.find(name).function.shorthand: name for name in PASSES.built_in}
    section = {n: v for n, v in section.items() if v is not None or n not in shorthands}
    short = next((name for option, name in shorthands.items() if option in section), None)
    common = [each.name for each in fields(PassConfig)]
    if not (short or section.keys() & {"kind", "_target_"}):
        known = [option for name in PASSES.built_in for option in option_names(PASSES.find(name))]
        for name in section:
            choose(key, name, dict.fromkeys([*known, *common, *_VARIANTS]))
        raise MeetrecError(f"{key} needs a `kind`, or one of {', '.join(shorthands)}")
    kind = pick(PASSES, section, key, short)
    own = option_names(kind)
    config = {name: section.pop(name) for name in common if name in section and name not in own}
    return build(PassConfig, config, key), configured(kind, section, key, [*common, *_VARIANTS])


def _lattices(kind: Chosen, request: PassRequest) -> Lattices:
    if not isinstance(lattices := kind(request), Lattices):
        raise MeetrecError(f"passes.{request.name}: {kind.component.name} must give Lattices")
    return lattices


def _raw_words(request: PassRequest, lattices: Lattices, weights: Job, config: PassConfig) -> Job:
    return (not config.weights and lattices.words) or best_paths(
        f"words of {request.label}",
        lattices=lattices.job,
        segments=request.test.segments,
        weights=weights,
    )


def _calibration(dev: PassRequest, lattices: Lattices, words: Job) -> Job | Calibration | None:
    """The calibration fitted to dev's `words`, if dev is decoded anyway, or else the default."""
    if lattices.fixed_calibration or not dev.is_tuned:
        return lattices.calibration
    tunes = any("reference" in job.arguments for job in ancestry([words]))
    if not (tunes or dev.test.subset in as_list(dev.config["sets"])):
        return lattices.calibration
    return tune_calibration(
        f"calibration of {dev.label}",
        words=words,
        prior=lattices.calibration or IDENTITY,
        reference=dev.test.reference,
    )


@dataclass
class PassPlan:
    """One condition and segmentation. Weights are tuned on dev, and used for every set."""

    config: dict[str, Any]
    models: ModelPlan
    condition: str
    segmentation: str

    def __post_init__(self) -> None:
        self._tuning = build(TuneOptions, self.config["tuning"], "tuning")
        self._planned: dict[tuple[str, str], PlannedPass] = {}
        self._open: set[str] = set()

    def planned(self, name: str, subset: str) -> PlannedPass:
        if (name, subset) not in self._planned:
            if name in self._open:
                raise MeetrecError(f"passes.{name} depends on itself")
            self._open.add(name)
            self._planned[name, subset] = self._plan(name, subset)
            self._open.remove(name)
        return self._planned[name, subset]

    def compared(self, name: str, subset: str) -> PlannedPass:
        """The pass, set against its baseline if `comparisons` names one."""
        planned = self.planned(name, subset)
        if not planned.score or not (section := self.config["comparisons"].get(name)):
            return planned
        about = build(Comparison, section, f"comparisons.{name}")
        job = compare_passes(
            f"change of {name} on {planned.test.label}",
            hypotheses=planned.words,
            baseline=self.planned(about.baseline, subset).words,
            reference=planned.test.reference,
        )
        return replace(planned, comparison=about, change=job)

    def _plan(self, name: str, subset: str) -> PlannedPass:
        config, kind = read_pass(self._section(name), f"passes.{name}")
        request, given = self._request(name, subset), config.weights
        stages: list[tuple[Callable[..., Lattices], Any]] = []
        if config.speaker_streams:
            stages.append((plan_speaker_streams, config.speaker_streams))
        stages += [(plan_rescoring, name) for name in config.rescore]
        test, label, dev = request.test, request.label, request.on_dev()
        lattices, on_dev = _lattices(kind, request), _lattices(kind, dev)
        for stage, setting in stages:
            weights = self._weights(dev, on_dev, given)
            lattices = stage(request, lattices, setting, weights)
            on_dev = stage(dev, on_dev, setting, weights)
        weights = self._weights(dev, on_dev, given)
        words = raw_words = _raw_words(request, lattices, weights, config)
        calibration = score = None
        if config.confidence == "calibrated":
            calibration = _calibration(dev, on_dev, _raw_words(dev, on_dev, weights, config))
        if calibration:
            words = calibrate_words(
                f"confidences of {label}",
                words=raw_words,
                segments=test.segments,
                calibration=calibration,
            )
        if test.reference:
            score = score_pass(f"score of {label}", hypotheses=words, reference=test.reference)
        return PlannedPass(test, name, lattices, weights, raw_words, calibration, words, score)

    def runs(self, name: str) -> bool:
        """Whether the system has this pass in this condition."""
        only = as_list(choose("passes", name, self.config["passes"]).get("only"))
        return not only or self.condition in only

    def _section(self, name: str) -> dict[str, Any]:
        if not self.runs(name):
            raise MeetrecError(f"passes.{name} is needed for {self.condition}, but has an `only`")
        section = self.config["passes"][name]
        section = merged(section, (section.get("on_condition") or {}).get(self.condition))
        return {key: value for key, value in section.items() if key not in _VARIANTS}

    def _request(self, name: str, subset: str) -> PassRequest:
        test = self.models.data.test_set(subset, self.condition, self.segmentation)
        return PassRequest(name, test, self.config, self.models, self.planned)

    def _weights(self, dev: PassRequest, lattices: Lattices, given: Weights | None) -> Job:
        """The pass's own, or else tuned on dev, or else those that its lattices bring."""
        label, reference = f"weights of {dev.label}", dev.test.reference
        if given or not dev.is_tuned or (lattices.weights and not lattices.grid):
            stored = lattices.model.weights if lattices.model else None
            return given_weights(label, weights=given or lattices.weights or stored or Weights())
        options = lattices.grid or self._tuning
        return tune_weights(label, lattices=lattices.job, reference=reference, options=options)
