"""Overlap detection: regress each block's GCC-PHAT features on the speakers' mean features.

This works since the features of simultaneous speakers add up. The constants were simply chosen on
simulated meetings; no real array has been tested.
"""

import numpy as np

from meetrec.segment.spans import smooth
from meetrec.segment.vectors import unit
from meetrec.segment.viterbi import detect

# The cosine above which two speakers' delay features are too alike for the regression.
SAME_POSITION = 0.85
# The lowest threshold on a second speaker's regression weight, where 1 is their usual strength.
# Lower finds quieter overlap, with more false alarms.
_MIN_SHARE = 0.12
# The threshold rises with this many standard deviations of the weight that the first speaker alone
# seems to give.
_DEVIATIONS = 3.0
# A first speaker with fewer blocks gives no usable estimate of that noise.
_MIN_BLOCKS = 10
# For starting or ending an overlap. Higher drops isolated blocks, but also short overlaps.
_PENALTY = 2.0
# Added to the noise covariance, as a share of its mean variance, to keep its inverse stable.
_RIDGE = 0.1


def add_overlap(delays: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """bool [speakers, blocks]: `labels` [blocks], and where a second speaker is detected."""
    alone = labels == np.arange(labels.max() + 1)[:, None]
    patterns = np.array([delays[own].mean(0) for own in alone])
    strength = np.zeros(alone.shape, np.float32)  # as a multiple of the threshold
    for first, own in enumerate(alone):
        others = unit(patterns) @ unit(patterns[first]) < SAME_POSITION
        if others.any() and own.sum() >= _MIN_BLOCKS:
            strength[np.ix_(others, own)] = _strength(
                delays[own], patterns[first], patterns[others]
            )
    # Speakers in one direction have similar patterns, so only the best of them may claim a block.
    steady = smooth(strength, 5, axis=1)
    log_odds = np.clip(strength - 1, -0.5, 1.5)
    log_odds[steady < steady.max(0)] = -0.5
    log_odds[:, labels < 0] = -0.5
    log_odds[alone] = 2 * _PENALTY  # lengthening a turn costs no penalty; starting one does
    detected = np.array([detect(odds, 2, _PENALTY) for odds in log_odds])
    return alone | (detected & (labels >= 0))


def _strength(delays: np.ndarray, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """[others, blocks]: the share of each other pattern in the blocks of one speaker."""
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
