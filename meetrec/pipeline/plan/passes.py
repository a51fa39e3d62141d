"""The jobs that run a system's passes on one condition."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import as_list, build, choose, merged
from meetrec.pipeline.plan.decoding import plan_decoding
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.request import Comparison, Lattices, PassRequest, PlannedPass
from meetrec.pipeline.plan.rescoring import plan_rescoring
from meetrec.pipeline.plan.streams import plan_speaker_streams
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.decoding import best_paths
from meetrec.pipeline.steps.scoring import TuneOptions, compare_passes, score_pass, tune_weights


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
        if not (section := self.config["comparisons"].get(name)):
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
        section = self._section(name)
        stages: list[tuple[Callable[..., Lattices], Any]] = []
        if (streams := section.pop("speaker_streams", None)) is not None:
            stages.append((plan_speaker_streams, streams))
        stages += [(plan_rescoring, name) for name in as_list(section.pop("rescore", None))]
        request, dev = self._request(name, subset), self._request(name, "dev")
        lattices, on_dev = self._search(request, section), self._search(dev, section)
        for stage, setting in stages:
            weights = self._tune(dev, on_dev)
            lattices = stage(request, lattices, setting, weights)
            on_dev = stage(dev, on_dev, setting, weights)
        test, weights = request.test, self._tune(dev, on_dev)
        label = request.label
        words = best_paths(
            f"words of {label}", lattices=lattices.job, segments=test.segments, weights=weights
        )
        score = score_pass(f"score of {label}", hypotheses=words, reference=test.reference)
        return PlannedPass(test, name, lattices, weights, words, score)

    def _section(self, name: str) -> dict[str, Any]:
        section = choose("passes", name, self.config["passes"])
        if not isinstance(section, dict):
            raise MeetrecError(f"passes.{name} must hold options, not {section!r}")
        section = merged(section, (section.get("on_condition") or {}).get(self.condition))
        section.pop("on_condition", None)
        return section

    def _request(self, name: str, subset: str) -> PassRequest:
        test = self.models.data.test_set(subset, self.condition, self.segmentation)
        return PassRequest(name, test, self.config, self.models, self.planned)

    def _search(self, request: PassRequest, section: dict[str, Any]) -> Lattices:
        """A pass with only `lattices` takes them as they are, to rescore them."""
        if section.keys() == {"lattices"}:
            return request.earlier(section["lattices"]).lattices
        return plan_decoding(request, section)

    def _tune(self, dev: PassRequest, lattices: Lattices) -> Job:
        return tune_weights(
            f"weights of {dev.label}",
            lattices=lattices.job,
            reference=dev.test.reference,
            options=self._tuning,
        )
