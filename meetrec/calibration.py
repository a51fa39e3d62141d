"""Calibration of word confidences by logistic regression (Platt scaling)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

_LEAST_PROBABILITY = 1e-6
_PRIOR_PRECISION = 4.0  # of a Gaussian on each parameter, which matters only with few words


def log_odds(probabilities: np.ndarray) -> np.ndarray:
    """Finite also for probabilities of 0 and 1."""
    return logit(np.asarray(probabilities, float).clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))


@dataclass(frozen=True)
class Calibration:
    """The log odds that a word is right are `features @ slopes + bias`."""

    slopes: tuple[float, ...]
    bias: float

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """From [words, features] to the probability that each word is right."""
        return expit(features @ np.array(self.slopes, float) + self.bias)


def fit_calibration(features: np.ndarray, right: np.ndarray, prior: Calibration) -> Calibration:
    """The MAP estimate from [words, features] and whether each word is right.

    With few words it stays close to `prior`, so it is finite even if all are right.
    """
    from scipy.optimize import minimize  # slow to import, and decoding does without it

    inputs, mean = np.column_stack([features, np.ones(len(right))]), [*prior.slopes, prior.bias]

    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        odds, offset = inputs @ parameters, parameters - mean
        entropy = np.logaddexp(0, np.where(right, -odds, odds)).sum()
        gradient = (expit(odds) - right) @ inputs + _PRIOR_PRECISION * offset
        return entropy + _PRIOR_PRECISION / 2 * offset @ offset, gradient

    *slopes, bias = minimize(cost, np.array(mean, float), method="L-BFGS-B", jac=True).x.tolist()
    return Calibration(tuple(slopes), bias)
