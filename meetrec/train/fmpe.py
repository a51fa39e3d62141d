"""fMPE (Povey, 2005): the gradient with respect to the features, and the transform's update."""

import numpy as np

from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate_by_frame
from meetrec.train.extended_baum_welch import centred
from meetrec.train.maximum_likelihood import variance_floor
from meetrec.train.regions import CONTEXTS, RegionGradient
from meetrec.train.state_scores import posterior_averages

MIN_COUNT = 10  # a Gaussian with fewer frames is not re-estimated
_SMOOTHING = 0.1  # of the mean magnitude: slows the regions that have little evidence


def direct_gradient(
    mixtures: Mixtures, frames: np.ndarray, signed: Occupancy
) -> tuple[np.ndarray, GaussianStats]:
    """The direct differential of each frame, with the model fixed, and the signed statistics."""
    stats, scaled_means, precisions = accumulate_by_frame(mixtures, frames, signed)
    return scaled_means - frames * precisions, stats


def retraining_slopes(mixtures: Mixtures, signed: GaussianStats, ml: GaussianStats) -> np.ndarray:
    """[Gaussians, 2 * dimensions]: a and b, where a + b x is the gradient by a training frame x.

    This is the indirect differential: x changes the ML estimate, which changes the objective.
    """
    means, variances = mixtures.means, mixtures.variances
    counts, first, second = centred(signed, means)
    by_variance = (second / variances - counts) / (2 * variances)
    by_variance[variances <= 1.001 * variance_floor(ml)] = 0
    per_frame = ((ml.counts >= MIN_COUNT) / np.maximum(ml.counts, MIN_COUNT))[:, None]
    return per_frame * np.hstack([first / variances - 2 * by_variance * means, 2 * by_variance])


def indirect_gradient(
    mixtures: Mixtures, frames: np.ndarray, reference: Occupancy, slopes: np.ndarray
) -> np.ndarray:
    """The indirect differential of each frame. `reference` is the alignment of ML training."""
    averages = posterior_averages(mixtures, frames, reference.frame, reference.pdf, slopes)
    constant, linear = np.split(averages, 2, axis=1)
    gradient = np.zeros(frames.shape, np.float32)
    gradient[reference.frame] = constant + linear * frames[reference.frame]
    return gradient


def step_direction(gradient: RegionGradient, mixtures: Mixtures) -> np.ndarray:
    """Povey's (p - n) / (p + n) for each entry, smoothed, times its feature's deviation."""
    deviations = np.sqrt(mixtures.weights @ mixtures.variances / mixtures.num_pdfs)
    magnitude = gradient.magnitude + _SMOOTHING * gradient.magnitude.mean(axis=(0, 1)) + 1e-20
    return (np.tile(deviations, len(CONTEXTS)) * gradient.total / magnitude).astype(np.float32)
