import numpy as np
import pytest

from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate, sum_by_class
from meetrec.train import maximum_likelihood as ml
from meetrec.train.codebooks import share_codebooks, update_shared

CENTRES = np.array([[-4.0, -1], [4, 2]])


def standard(pdfs):
    return Mixtures(np.arange(pdfs + 1), np.ones(pdfs), np.zeros((pdfs, 2)), np.ones((pdfs, 2)))


def sample(shares, count=4000):
    """A pdf for each of `shares`, the weight of the second of two shared Gaussians."""
    rng, pdfs = np.random.default_rng(0), np.repeat(np.arange(len(shares)), count)
    second = rng.random(len(pdfs)) < np.array(shares)[pdfs]
    frames = rng.normal(CENTRES[second.astype(int)], 0.8).astype(np.float32)
    return frames, Occupancy.of_path(pdfs, np.ones(len(pdfs)))


def train(mixtures, frames, occupancy, update):
    objectives = []
    for _ in range(40):
        stats = accumulate(mixtures, frames, occupancy)
        mixtures = update(mixtures, stats)
        objectives.append(stats.log_likelihood / len(frames))
    assert np.diff(objectives).min() > -1e-4
    return mixtures


def test_splitting_and_updating_recover_a_mixture():
    frames, occupancy = sample([0.7])
    single = ml.single_gaussians(GaussianStats(sum_by_class(frames, occupancy.pdf, 1)))
    np.testing.assert_allclose(single.variances[0], frames.var(axis=0), rtol=1e-4)
    found = train(ml.grow(single, np.array([4000]), 2, seed=0), frames, occupancy, ml.update)
    order = np.argsort(found.weights)
    np.testing.assert_allclose(found.weights[order], [0.3, 0.7], atol=0.02)
    np.testing.assert_allclose(found.means[order], CENTRES, atol=0.06)
    np.testing.assert_allclose(found.variances, 0.64, atol=0.06)


def test_starved_gaussians_go_but_no_pdf_does():
    mixtures = share_codebooks(ml.grow(standard(1), np.array([999]), 2, 0), np.array([0, 0]))
    stats = GaussianStats(np.array([100, 2, 0, 0])[:, None] * np.array([1.0, 1, 2, 2, 1]))
    updated = ml.update(mixtures, stats)
    assert np.diff(updated.offsets)[0] == 1 <= np.diff(updated.offsets)[1]
    np.testing.assert_array_equal(updated.means[:2], [[1, 1], mixtures.means[2]])
    assert len(ml.update(mixtures, stats, remove=False).weights) == 4


def test_growing_follows_a_power_of_the_frames_and_keeps_each_mean():
    grown = ml.grow(standard(3), np.array([1e4, 32e4, 30]), 31, seed=0)
    assert np.diff(grown.offsets).tolist() == [10, 20, 1]
    np.testing.assert_allclose(np.bincount(grown.pdf, grown.weights), 1)
    np.testing.assert_allclose(grown.weights @ grown.means, 0, atol=1e-12)


@pytest.mark.parametrize(("total", "last"), [(80, [1, 3, 12, 64]), (10**6, [1, 15, 60, 64])])
def test_incremental_growing_doubles_until_the_frames_run_out(total, last):
    mixtures, sizes = standard(4), []
    for seed in range(7):
        mixtures = ml.grow_incrementally(mixtures, np.array([5.0, 300, 1200, 1e6]), total, seed)
        sizes.append(np.diff(mixtures.offsets).tolist())
    assert [each[-1] for each in sizes] == [2, 4, 8, 16, 32, 64, 64]
    assert sizes[-1] == last


def test_model_size_follows_the_data():
    sizes = np.array([ml.model_size(round(hours * 360_000)) for hours in (0.5, 5.3, 100)])
    assert (np.diff(sizes, axis=0) > 0).all()
    np.testing.assert_allclose(sizes[1], [2500, 15000], rtol=0.01)


def test_pdfs_of_one_codebook_share_gaussians_and_not_weights():
    frames, occupancy = sample([0.1, 0.8])
    codebook = Mixtures(np.array([0, 2]), np.full(2, 0.5), CENTRES / 3, np.full((2, 2), 4.0))
    found = train(share_codebooks(codebook, np.zeros(3, int)), frames, occupancy, update_shared)
    np.testing.assert_array_equal(found.means, np.tile(found.means[:2], (3, 1)))
    np.testing.assert_array_equal(found.variances, np.tile(found.variances[:2], (3, 1)))
    np.testing.assert_allclose(found.means[1], frames[frames[:, 0] > 0].mean(axis=0), atol=1e-3)
    # The third pdf has no frames, and gets the weights of the whole codebook.
    np.testing.assert_allclose(found.weights[1::2], [0.1, 0.8, 0.45], atol=0.02)
