"""Semi-continuous models: pdfs that share a codebook of Gaussians, each with its own weights.

They are stored expanded, as ordinary mixtures in which shared Gaussians are exact copies.
"""

import numpy as np

from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats
from meetrec.train.maximum_likelihood import pdf_counts, update

_PRIOR_FRAMES = 10  # smooths a pdf's weights towards those of its whole codebook


def share_codebooks(codebooks: Mixtures, codebook_of_pdf: np.ndarray) -> Mixtures:
    """Give each pdf a copy of its codebook."""
    sizes = np.diff(codebooks.offsets)[codebook_of_pdf]
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    shifts = np.repeat(codebooks.offsets[codebook_of_pdf] - offsets[:-1], sizes)
    rows = np.arange(offsets[-1]) + shifts
    return Mixtures(
        offsets, codebooks.weights[rows], codebooks.means[rows], codebooks.variances[rows]
    )


def update_shared(mixtures: Mixtures, stats: GaussianStats) -> Mixtures:
    """The ML update in which the copies of a Gaussian pool their frames, and so stay copies."""
    parameters = np.hstack([mixtures.means, mixtures.variances])
    _, first, original = np.unique(parameters, axis=0, return_index=True, return_inverse=True)
    pooled = np.zeros((len(first), stats.sums.shape[1]))
    np.add.at(pooled, original, stats.sums)
    ones = np.ones(len(first))
    distinct = Mixtures(np.array([0, len(first)]), ones, *np.hsplit(parameters[first], 2))
    distinct = update(distinct, GaussianStats(pooled), remove=False)
    prior, pdf = distinct.weights[original], mixtures.pdf
    weights = stats.counts + _PRIOR_FRAMES * prior / np.bincount(pdf, prior)[pdf]
    weights /= pdf_counts(mixtures, stats)[pdf] + _PRIOR_FRAMES
    return Mixtures(
        mixtures.offsets, weights, distinct.means[original], distinct.variances[original]
    )
