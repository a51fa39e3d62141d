"""Find a second speaker in each step, from delay features that add up as the voices do."""

import numpy as np

from meetrec.segment.bic import unit
from meetrec.segment.spans import smooth
from meetrec.segment.viterbi import detect

SAME_SEAT = 0.85  # cosine above which two speakers cannot be told apart by place
_MIN_SHARE = 0.12  # of a speaker's usual strength
_DEVIATIONS = 3.0  # of the share that the first speaker's voice alone seems to give
_MIN_STEPS = 10
_PENALTY = 2.0
_RIDGE = 0.1


def add_overlap(delays: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """bool [speakers, steps]: `labels` [steps], and where another speaker is heard as well."""
    alone = labels == np.arange(labels.max() + 1)[:, None]
    patterns = np.array([delays[own].mean(0) for own in alone])
    strength = np.zeros(alone.shape, np.float32)  # as a multiple of the threshold
    for first, own in enumerate(alone):
        others = unit(patterns) @ unit(patterns[first]) < SAME_SEAT
        if others.any() and own.sum() >= _MIN_STEPS:
            strength[np.ix_(others, own)] = _strength(
                delays[own], patterns[first], patterns[others]
            )
    # Speakers in one direction have like patterns, so only the best of them may claim a step.
    steady = smooth(strength, 5, axis=1)
    log_odds = np.clip(strength - 1, -0.5, 1.5)
    log_odds[steady < steady.max(0)] = -0.5
    log_odds[:, labels < 0] = -0.5
    log_odds[alone] = 2 * _PENALTY  # lengthening a turn costs no penalty; starting one does
    heard = np.array([detect(odds, 2, _PENALTY) for odds in log_odds])
    return alone | (heard & (labels >= 0))


def _strength(delays: np.ndarray, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """[others, steps]: the share of each other pattern in the steps of one speaker."""
    direction = unit(own)
    rest = delays - np.outer(delays @ direction, direction)
    targets = others - np.outer(others @ direction, direction)
    # The pattern of one voice changes with its phones: discount the directions in which it does.
    size = np.linalg.norm(rest, axis=1)
    typical = rest[size <= np.percentile(size, 80)]
    covariance = typical.T @ typical / len(typical)
    covariance += (_RIDGE * np.trace(covariance) / len(own) + 1e-10) * np.eye(len(own))
    filters = np.linalg.solve(covariance, targets.T)
    shares = rest @ filters / (np.einsum("kd,dk->k", targets, filters) + 1e-10)
    shares -= np.median(shares, axis=0)
    deviation = 1.48 * np.median(np.abs(shares), axis=0)
    return (shares / np.hypot(_MIN_SHARE, _DEVIATIONS * deviation)).T
