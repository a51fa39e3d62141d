"""What the planners of a pass are given, and what they return."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from meetrec.adapt.options import AdaptOptions
from meetrec.calibration import Calibration
from meetrec.errors import MeetrecError
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.plan.data import TestSet
from meetrec.pipeline.plan.models import ModelPlan, PlannedModel
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.scoring import TuneOptions
from meetrec.search.beam import SearchOptions


@dataclass(frozen=True)
class Scoring:
    """What gives the acoustic scores of a search."""

    features: Job
    model: Job
    adaptation: Job | None


@dataclass(frozen=True)
class Search:
    """A search by one of the system's models, as that model's folder will repeat it."""

    name: str  # the model's
    model: Job
    lexicon: Job | None
    lm: Job
    graph: Job
    options: SearchOptions
    adaptation: AdaptOptions | None = None
    supervision: tuple["PlannedPass", ...] = ()
    within: "PlannedPass | None" = None  # whose lattices take the graph's place
    frame_shift: float | None = None
    rescorers: tuple[dict[str, Any], ...] = ()  # each the fields of a SavedRescorer, and `files`


@dataclass(frozen=True)
class Lattices:
    """A job that gives lattices, in the shards of the set's segments, and whose costs they hold."""

    job: Job
    model: PlannedModel | None = None  # the HMM whose states they hold, if they hold any
    lexicon: Job | None = None
    lm: str | None = None  # the LM of the search, if their costs hold one
    from_graph: bool = False  # searched in a compiled graph, where any word may back off
    rescored_by: tuple[str, ...] = ()
    weights: Weights | None = None  # if set, nothing is tuned, unless there is a `grid`
    grid: TuneOptions | None = None  # in place of the top-level `tuning`
    words: Job | None = None  # if not their best paths, such as a consensus hypothesis
    scored_by: Scoring | None = None  # if they come straight from a search, and it can be repeated
    search: Search | None = None
    calibration: Calibration | None = None  # of their words' posteriors, unless dev gives one
    fixed_calibration: bool = False  # never refit it on dev
    skips_rescoring: bool = False  # they hold one path, though the system may ask for it
    adapted_model: Job | None = None  # a model that was trained for this set alone

    def aligned_by(self, key: str) -> PlannedModel:
        """Their model. `key` names the option that needs it."""
        if self.model is None:
            raise MeetrecError(f"{key} needs the lattices of a search by an HMM")
        return self.model


@dataclass(frozen=True)
class Comparison:
    method: str  # its name in the table of results
    baseline: str  # a pass
    paper: str | None = None  # the change that the method's paper reports


@dataclass(frozen=True)
class PlannedPass:
    test: TestSet
    name: str
    lattices: Lattices
    weights: Job
    raw_words: Job  # with their posteriors, which is how later passes take them
    calibration: Job | Calibration | None
    words: Job  # with calibrated confidences
    score: Job | None  # None for a set with no reference
    comparison: Comparison | None = None
    change: Job | None = None  # from the comparison's baseline


@dataclass(frozen=True)
class PassRequest:
    """One pass on one test set."""

    name: str
    test: TestSet
    config: dict[str, Any]  # the whole experiment's
    models: ModelPlan
    plan: Callable[[str, str], PlannedPass]  # by name and set

    @property
    def label(self) -> str:
        return f"{self.name} on {self.test.label}"

    def earlier(self, name: str) -> PlannedPass:
        """Another pass, on the same set."""
        return self.plan(name, self.test.subset)

    @property
    def is_tuned(self) -> bool:
        return self.models.data.is_tuned

    def on_dev(self) -> "PassRequest":
        """The same pass on the set that tunes it: itself, if nothing is tuned."""
        if not self.is_tuned:
            return self
        test = self.models.data.test_set("dev", self.test.condition, self.test.segmentation)
        return replace(self, test=test)

    def model(self, name: str) -> PlannedModel:
        """As trained for this condition."""
        return self.models.model(name, self.models.data.conditions[self.test.condition].data)
