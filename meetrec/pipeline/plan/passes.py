"""The jobs that run a system's passes on one condition."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.options import as_list, build, choose, merged
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.request import Comparison, Lattices, PassRequest, PlannedPass
from meetrec.pipeline.plan.rescoring import plan_rescoring
from meetrec.pipeline.plan.streams import plan_speaker_streams
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.decoding import best_paths
from meetrec.pipeline.steps.scoring import (
    TuneOptions,
    compare_passes,
    given_weights,
    score_pass,
    tune_weights,
)

# A pass with one of these keys is planned by `plan_MODULE(request, section) -> Lattices` of that
# module in this package. Any other is a search by one of the system's models.
_KINDS = {"combine": "combination", "pretrained": "pretrained"}


def _search(request: PassRequest, section: dict[str, Any]) -> Lattices:
    if section.keys() == {"lattices"}:  # taken as they are, to rescore them
        return request.earlier(section["lattices"]).lattices
    kind = next((kind for key, kind in _KINDS.items() if key in section), "decoding")
    return getattr(import_module(f"{__package__}.{kind}"), f"plan_{kind}")(request, section)


def read_weights(section: Any, key: str) -> Weights | None:
    if section is None:
        return None
    if not (weights := build(Weights, section, key)).lm_weight > 0:
        raise MeetrecError(f"{key}.lm_weight must be above 0, not {weights.lm_weight:g}")
    return weights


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
        section, request = self._section(name), self._request(name, subset)
        own = None if "combine" in section else section.pop("weights", None)  # not its votes
        given = read_weights(own, f"passes.{name}.weights")
        stages: list[tuple[Callable[..., Lattices], Any]] = []
        if (streams := section.pop("speaker_streams", None)) is not None:
            stages.append((plan_speaker_streams, streams))
        stages += [(plan_rescoring, name) for name in as_list(section.pop("rescore", None))]
        test, label, dev = request.test, request.label, request.on_dev()
        lattices, on_dev = _search(request, section), _search(dev, section)
        for stage, setting in stages:
            weights = self._weights(dev, on_dev, given)
            lattices = stage(request, lattices, setting, weights)
            on_dev = stage(dev, on_dev, setting, weights)
        weights = self._weights(dev, on_dev, given)
        words = (not given and lattices.words) or best_paths(
            f"words of {label}", lattices=lattices.job, segments=test.segments, weights=weights
        )
        if test.reference is None:
            return PlannedPass(test, name, lattices, weights, words, None)
        score = score_pass(f"score of {label}", hypotheses=words, reference=test.reference)
        return PlannedPass(test, name, lattices, weights, words, score)

    def runs(self, name: str) -> bool:
        """Whether the system has this pass in this condition."""
        only = as_list(choose("passes", name, self.config["passes"]).get("only"))
        return not only or self.condition in only

    def _section(self, name: str) -> dict[str, Any]:
        if not self.runs(name):
            raise MeetrecError(f"passes.{name} is needed for {self.condition}, but has an `only`")
        section = self.config["passes"][name]
        section = merged(section, (section.get("on_condition") or {}).get(self.condition))
        return {key: value for key, value in section.items() if key not in ("on_condition", "only")}

    def _request(self, name: str, subset: str) -> PassRequest:
        test = self.models.data.test_set(subset, self.condition, self.segmentation)
        return PassRequest(name, test, self.config, self.models, self.planned)

    def _weights(self, dev: PassRequest, lattices: Lattices, given: Weights | None) -> Job:
        """The pass's own, or else tuned on dev, or else those that its lattices bring."""
        label, reference = f"weights of {dev.label}", dev.test.reference
        if given or reference is None or (lattices.weights and not lattices.grid):
            return given_weights(label, weights=given or lattices.weights or Weights())
        options = lattices.grid or self._tuning
        return tune_weights(label, lattices=lattices.job, reference=reference, options=options)
