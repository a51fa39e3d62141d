"""What the planners of a pass are given, and what they return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from meetrec.pipeline.plan.data import TestSet
from meetrec.pipeline.plan.models import ModelPlan, PlannedModel
from meetrec.pipeline.step import Job


@dataclass(frozen=True)
class Lattices:
    """A job that gives lattices, and whose costs they hold."""

    job: Job
    model: PlannedModel
    lexicon: Job
    lm: str  # the LM of the search
    from_graph: bool  # searched in a compiled graph, where any word may back off
    rescored_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Comparison:
    method: str
    baseline: str  # a pass
    paper: str | None = None  # the change that the method's paper reports


@dataclass(frozen=True)
class PlannedPass:
    test: TestSet
    name: str
    lattices: Lattices
    weights: Job
    words: Job
    score: Job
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

    def model(self, name: str) -> PlannedModel:
        """As trained for this condition."""
        return self.models.model(name, self.models.data.conditions[self.test.condition].data)
