"""SRI's estimator of word confidence: a small MLP on confusion network features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from meetrec.combine.networks import NOTHING, Network, consensus, winner

FEATURES = 9
_HIDDEN = 4
_VALIDATION_EVERY = 5  # words
_PRIOR_PRECISION = 1.0  # of a Gaussian on each weight, which matters only with few words
_MIN_POSTERIOR = 1e-4


def word_features(
    network: Network, unigram_costs: Callable[[Sequence[str]], np.ndarray]
) -> np.ndarray:
    """[words of the consensus, FEATURES], in the order of SRI's list."""
    if not (found := consensus(network)):
        return np.empty((0, FEATURES))
    slots, count = np.array([number for number, _, _ in found]), len(found)
    posteriors = [max(candidate.posterior, _MIN_POSTERIOR) for _, _, candidate in found]
    logs = np.log([1, *posteriors, 1])
    deleted = np.array([False, *(winner(slot) == NOTHING for slot in network), False])
    return np.column_stack(
        [
            -np.minimum(unigram_costs([word for _, word, _ in found]), 30),
            (np.arange(count) + 0.5) / count,
            np.full(count, np.log10(count)),
            [len(network[number].keys() - {NOTHING}) - 1 for number in slots],
            logs[1:-1],
            logs[:-2],
            logs[2:],
            deleted[slots],
            deleted[slots + 2],
        ]
    )


def _layers(weights: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hidden activations and the log odds, which is all that a softmax of two depends on."""
    hidden = np.tanh(inputs @ weights[_HIDDEN + 1 :].reshape(-1, _HIDDEN))
    return hidden, hidden @ weights[:_HIDDEN] + weights[_HIDDEN]


def cross_entropy(
    weights: np.ndarray, inputs: np.ndarray, correct: np.ndarray, precision: float = 0.0
) -> tuple[float, np.ndarray]:
    """The sum over the words, with the prior's cost, and its gradient."""
    hidden, odds = _layers(weights, inputs)
    error = expit(odds) - correct
    inner = inputs.T @ (np.outer(error, weights[:_HIDDEN]) * (1 - hidden**2))
    gradient = np.concatenate([error @ hidden, [error.sum()], inner.ravel()])
    loss = np.logaddexp(0, np.where(correct, -odds, odds)).sum()
    return loss + precision / 2 * weights @ weights, gradient + precision * weights


def _inputs(features: np.ndarray, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    return np.column_stack([(features - mean) / deviation, np.ones(len(features))])


@dataclass(frozen=True)
class ConfidenceEstimator:
    mean: np.ndarray
    deviation: np.ndarray
    weights: np.ndarray  # the output's, its bias, then the hidden layer's [inputs, hidden]

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The probability that each word is correct."""
        return expit(_layers(self.weights, _inputs(features, self.mean, self.deviation))[1])


def train_estimator(features: np.ndarray, correct: np.ndarray) -> ConfidenceEstimator:
    """L-BFGS on four fifths of the words, with early stopping on the held-out fifth."""
    mean, deviation = features.mean(axis=0), np.maximum(features.std(axis=0), 1e-2)
    inputs = _inputs(features, mean, deviation)
    held = np.arange(len(correct)) % _VALIDATION_EVERY == 0
    iterates = [np.random.default_rng(0).normal(0, 0.1, (inputs.shape[1] + 1) * _HIDDEN + 1)]
    minimize(
        cross_entropy,
        iterates[0],
        (inputs[~held], correct[~held], _PRIOR_PRECISION),
        "L-BFGS-B",
        jac=True,
        callback=lambda weights: iterates.append(weights.copy()),
        options={"maxiter": 300},
    )
    best = min(iterates, key=lambda weights: cross_entropy(weights, inputs[held], correct[held])[0])
    return ConfidenceEstimator(mean, deviation, best)
