"""Acoustic scorers that a model takes by name."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from meetrec.components.kinds import Kind, Plugin
from meetrec.errors import MeetrecError
from meetrec.hmm.model import AcousticModel, AcousticScorer

# Called with the AcousticModel, to give an AcousticScorer.
SCORERS = Kind(
    "acoustic scorer",
    group="scorers",
    key="kind",
    built_in={"mixtures": f"{__name__}.mixtures"},
    arguments=1,
)


def mixtures(model: AcousticModel) -> AcousticScorer:
    """The model's Gaussian mixtures, in place of any network or streams."""
    return model.mixtures


@dataclass(frozen=True)
class ScorerOptions:
    COMPONENTS: ClassVar = SCORERS

    kind: str  # `mixtures` (the model's GMMs, in place of a network or streams), or your own scorer
    plugin: Plugin | None = field(default=None, repr=False)


@dataclass(frozen=True)
class NamedScorer:
    """It is made again in each process that loads it, so it may be of any class."""

    options: ScorerOptions
    model: AcousticModel

    @cached_property
    def scorer(self) -> AcousticScorer:
        return SCORERS.chosen(self.options)(self.model)

    def scores(self, frames: np.ndarray) -> np.ndarray:
        scores = np.ascontiguousarray(self.scorer.scores(frames), np.float32)
        # The search reads them without checking its indices.
        if scores.shape != (wanted := (len(frames), self.model.hmm.tree.num_pdfs)):
            raise MeetrecError(
                f"{self.options.kind} must give scores [frames, pdfs], here {list(wanted)}, and"
                f" not {list(scores.shape)}"
            )
        return scores


def with_scorer(model: AcousticModel, options: ScorerOptions) -> AcousticModel:
    """A model with no scorer decodes with its mixtures, and lets a pass adapt them."""
    named = NamedScorer(options, model)
    return replace(model, scorer=None if named.scorer is model.mixtures else named)
