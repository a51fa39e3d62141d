"""MMI training of stream weights: first one for each feature, then one for each state too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from meetrec.errors import MeetrecError
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.streams import StreamScorer
from meetrec.lattice.reference import Denominator
from meetrec.lattice.states import VisitedStates, visited_states
from meetrec.train.criteria import Criterion, differentiate
from meetrec.train.state_scores import score_states

_MMI = Criterion("mmi")


@dataclass(frozen=True)
class WeightOptions:
    """Each change of a weight has a Gaussian prior, of these standard deviations."""

    context_dependent: bool = True  # a second stage gives each tied state its own stream weights
    iterations: int = 8  # of L-BFGS, in each stage
    shared_deviation: float = 0.02  # of the Gaussian prior on a weight's change, in the first stage
    state_deviation: float = 0.01  # of the Gaussian prior on a weight's change, in the second stage

    def __post_init__(self) -> None:
        if min(self.iterations, self.shared_deviation, self.state_deviation) <= 0:
            raise MeetrecError("iterations and deviations must be positive")


@dataclass(frozen=True)
class Example:
    """An utterance, with each score that does not depend on the weights, at the model's scale."""

    denominator: Denominator
    states: VisitedStates
    main: np.ndarray  # [states]
    detected: np.ndarray  # [frames, detectors]

    @classmethod
    def of(
        cls,
        denominator: Denominator,
        frames: np.ndarray,
        scorer: StreamScorer,
        model: AcousticModel,
    ) -> "Example":
        states, scale = visited_states(denominator.lattice, model.hmm), model.score_scale
        main = score_states(scorer.main, frames, states.frame, states.pdf)
        return cls(denominator, states, scale * main, scale * scorer.detectors.scores(frames))

    def scores(self, main_weights: np.ndarray, detector_weights: np.ndarray) -> np.ndarray:
        frame, pdf = self.states.frame, self.states.pdf
        others = np.einsum("sd,sd->s", self.detected[frame], detector_weights[pdf])
        return main_weights[pdf] * self.main + others


def mutual_information(
    scorer: StreamScorer, examples: Sequence[Example], hmm: Hmm
) -> tuple[float, np.ndarray]:
    """The references' log posterior, and its derivative by each of the scorer's weights."""
    weights, pdfs = (scorer.main_weights, scorer.detector_weights), len(scorer.present)
    total, by_main, by_detector = 0.0, np.zeros(pdfs), np.zeros(weights[1].shape)
    for each in examples:
        states, scores = each.states, each.scores(*weights)
        objective, occupancy = differentiate(each.denominator, states, scores, hmm, _MMI)
        total += objective.total
        by_main += np.bincount(states.pdf, occupancy * each.main, pdfs)
        shape = pdfs, len(each.detected)
        by_detector += (
            scipy.sparse.coo_array((occupancy, (states.pdf, states.frame)), shape) @ each.detected
        )
    own = np.where(scorer.present, by_detector[:, 1::2], by_detector[:, ::2])
    return total, _MMI.acoustic_scale * (own - by_main[:, None])


def _ascend(
    scorer: StreamScorer,
    examples: Sequence[Example],
    hmm: Hmm,
    rows: int,
    deviation: float,
    iterations: int,
) -> StreamScorer:
    """Add to the weights one change for all states, if `rows` is 1, or one for each."""
    from scipy.optimize import minimize

    def moved(change: np.ndarray) -> StreamScorer:
        return replace(scorer, weights=scorer.weights + deviation * change.reshape(rows, -1))

    def loss(change: np.ndarray) -> tuple[float, np.ndarray]:
        objective, gradient = mutual_information(moved(change), examples, hmm)
        tied = gradient.reshape(-1, len(change)).sum(axis=0)
        return change @ change / 2 - objective, change - deviation * tied

    start = np.zeros(rows * len(scorer.names))
    return moved(
        minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": iterations}).x
    )


def train_weights(
    scorer: StreamScorer, examples: Sequence[Example], hmm: Hmm, options: WeightOptions
) -> StreamScorer:
    """The priors are centred on the scorer's weights, so with no examples nothing changes."""
    scorer = _ascend(scorer, examples, hmm, 1, options.shared_deviation, options.iterations)
    if not options.context_dependent:
        return scorer
    pdfs = len(scorer.present)
    return _ascend(scorer, examples, hmm, pdfs, options.state_deviation, options.iterations)
