"""MMI, boosted MMI and MPE on one lattice: the objective, and its derivative by each score."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.hmm.hmm import Hmm
from meetrec.lattice.accuracy import expected_gains, frame_errors, phone_accuracies
from meetrec.lattice.posteriors import arc_posteriors, forward_backward
from meetrec.lattice.reference import Denominator
from meetrec.lattice.states import VisitedStates

ACOUSTIC_SCALE = 1 / 14  # about the inverse of the LM weight that is best in decoding


@dataclass(frozen=True)
class Criterion:
    criterion: Literal["mmi", "mpe"] = "mpe"
    boost: float = 0.0  # added to a path's log score for each frame with a wrong phone
    acoustic_scale: float = ACOUSTIC_SCALE  # multiplies the log likelihoods in the lattices

    def __post_init__(self) -> None:
        if not (self.acoustic_scale > 0 and self.boost >= 0):
            raise MeetrecError("acoustic_scale must be positive, and boost cannot be negative")


@dataclass(frozen=True)
class Objective:
    """The reference's log posterior over frames, or expected phone accuracy over phones."""

    total: float = 0.0
    count: float = 0.0
    ideal: float = 0.0  # the total if the reference had no competitors

    def __add__(self, other: "Objective") -> "Objective":
        return Objective(
            self.total + other.total, self.count + other.count, self.ideal + other.ideal
        )

    @property
    def mean(self) -> float:
        return self.total / max(self.count, 1)


def differentiate(
    denominator: Denominator,
    states: VisitedStates,
    scores: np.ndarray,
    hmm: Hmm,
    options: Criterion,
) -> tuple[Objective, np.ndarray]:
    """The objective, given each state's log likelihood, and each state's signed occupancy.

    That is numerator less denominator: times `acoustic_scale`, the derivative by its score.
    """
    lattice, path, reference = denominator.lattice, denominator.path, denominator.reference
    cost = lattice.graph_cost - options.acoustic_scale * states.sum_by_arc(scores)
    if options.boost:
        cost -= options.boost * frame_errors(lattice, reference, hmm)
    if options.criterion == "mpe":
        accuracies = phone_accuracies(lattice, reference, hmm)
        expected, by_arc = expected_gains(lattice, cost, accuracies)
        phones = float(accuracies[path].sum())
        return Objective(float(expected), phones, phones), states.sum_by_state(by_arc)
    by_arc = -arc_posteriors(lattice, cost)
    by_arc[path] += 1
    log_posterior = forward_backward(lattice, cost)[1][0] - cost[path].sum()
    return Objective(float(log_posterior), len(reference)), states.sum_by_state(by_arc)
