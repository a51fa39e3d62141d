from dataclasses import replace

import numpy as np
import scipy.linalg

from meetrec.features.transforms import Affine
from meetrec.hmm.statistics import GaussianStats, Occupancy, sum_by_class
from meetrec.train.hlda import estimate_hlda, gather_hlda
from meetrec.train.maximum_likelihood import single_gaussians
from meetrec.train.projections import (
    LdaStats,
    estimate_lda,
    estimate_mllt,
    gather_mllt,
)

CLASSES = np.repeat(np.arange(8), 1500)
OCCUPANCY = Occupancy.of_path(CLASSES, np.ones(len(CLASSES)))


def mixed(means, deviations):
    """Frames of independent sources after a random mixing, and that mixing."""
    rng = np.random.default_rng(0)
    size = means.shape[1]
    mixing = np.eye(size) + 0.3 * rng.standard_normal((size, size))
    return (rng.normal(means[CLASSES], deviations[CLASSES]) @ mixing.T).astype(np.float32), mixing


def fitted(frames):
    return single_gaussians(GaussianStats(sum_by_class(frames, CLASSES, 8)))


def shares(transform, mixing):
    """[outputs, sources]: how much of each output's power comes from each source."""
    power = (transform.matrix[:, :-1] @ mixing) ** 2
    return power / power.sum(axis=1, keepdims=True)


def test_lda_finds_the_directions_of_the_means_and_whitens_classes():
    means = np.zeros((8, 5))
    means[:, 1], means[:, 3] = 3 * (np.arange(8) // 2), 2 * (np.arange(8) % 2)
    frames, mixing = mixed(means, np.ones((8, 5)))
    halves = [LdaStats.gather(frames[n::2], CLASSES[n::2], 8) for n in (0, 1)]
    ignored = LdaStats.gather(frames**2, CLASSES * 0 - 1, 8)
    lda = estimate_lda(halves[0] + halves[1] + ignored, 2)
    assert (shares(lda, mixing)[[0, 1], [1, 3]] > 0.99).all()
    residuals = lda(frames) - fitted(lda(frames)).means[CLASSES]
    np.testing.assert_allclose(np.cov(residuals.T), np.eye(2), atol=1e-3)


def test_mllt_unmixes_independent_sources():
    rng = np.random.default_rng(1)
    frames, mixing = mixed(rng.normal(0, 2, (8, 4)), np.exp(rng.normal(0, 0.5, (8, 4))))
    total = Affine.identity(4)
    for _ in range(12):
        rotated = total(frames)
        total = total.then(estimate_mllt(gather_mllt(fitted(rotated), rotated, OCCUPANCY)))
    assert shares(total, mixing).max(axis=1).min() > 0.99
    assert shares(Affine.identity(4), mixing).max(axis=1).min() < 0.8


def hlda_likelihood(projection, frames):
    """Kumar's objective for each frame, with any completion of the kept rows at its best."""
    rows, total = projection.matrix[:, :-1], np.cov(frames.T)
    rest = scipy.linalg.null_space(rows @ total).T
    kept = np.log(fitted(projection(frames)).variances).sum(axis=1).mean()
    others = np.linalg.slogdet(rest @ total @ rest.T)[1]
    return np.linalg.slogdet(np.vstack([rows, rest]))[1] - (kept + others) / 2


def test_hlda_finds_a_direction_in_which_variances_differ():
    means, deviations = np.zeros((8, 5)), np.ones((8, 5))
    means[:, 0], means[:, 1], deviations[::2, 4] = np.arange(8), 0.15 * (np.arange(8) % 3), 4
    means[:, 4] = means[:, 1]
    frames, mixing = mixed(means + 1, deviations)
    projection = estimate_lda(LdaStats.gather(frames, CLASSES, 8), 2)
    assert shares(projection, mixing)[:, 4].max() < 0.2
    objectives = [hlda_likelihood(projection, frames)]
    for _ in range(40):
        mixtures = fitted(projection(frames))
        stats = gather_hlda(mixtures, projection, frames, OCCUPANCY)
        projection, moved = estimate_hlda(stats + stats, mixtures, projection)
        np.testing.assert_allclose(moved.means, fitted(projection(frames)).means, atol=1e-3)
        objectives.append(hlda_likelihood(projection, frames))
    assert np.diff(objectives).min() > -1e-5
    assert (shares(projection, mixing)[[0, 1], [0, 4]] > 0.98).all()


def test_hlda_that_keeps_every_row_is_mllt():
    rng = np.random.default_rng(2)
    frames, _ = mixed(rng.normal(0, 2, (8, 3)), np.exp(rng.normal(0, 0.5, (8, 3))))
    mixtures, identity = fitted(frames), Affine.identity(3)
    mixtures = replace(mixtures, variances=1.5 * mixtures.variances)
    stats = gather_hlda(mixtures, identity, frames, OCCUPANCY)
    expected = estimate_mllt(gather_mllt(mixtures, frames, OCCUPANCY))
    found, _ = estimate_hlda(stats, mixtures, identity)
    np.testing.assert_allclose(found.matrix, expected.matrix, atol=1e-3)
