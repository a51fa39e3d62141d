import numpy as np
import pytest
from toy_model import random_mixtures

from meetrec.adapt.cmllr import block_mask, estimate_cmllr, gather_cmllr, maximize_rows
from meetrec.features.transforms import Affine
from meetrec.hmm.statistics import Occupancy

SIZE = 6


def speech(count, seed=0):
    """Mixtures, frames drawn from them, and the pdf of each frame."""
    rng = np.random.default_rng(seed)
    mixtures = random_mixtures(30, SIZE, rng)
    drawn = rng.choice(len(mixtures.pdf), count, p=mixtures.weights / mixtures.num_pdfs)
    noise = np.sqrt(mixtures.variances[drawn]) * rng.normal(size=(count, SIZE))
    return mixtures, (mixtures.means[drawn] + noise).astype(np.float32), mixtures.pdf[drawn]


def distortion(blocks=1):
    change = 0.1 * np.random.default_rng(1).normal(size=(SIZE, SIZE + 1))
    return Affine(np.eye(SIZE, SIZE + 1) + change * block_mask(SIZE, blocks))


def stats_of(mixtures, frames, pdfs):
    return gather_cmllr(mixtures, frames, Occupancy.of_path(pdfs, np.ones(len(pdfs))))[0]


@pytest.mark.parametrize("blocks", [1, 2, SIZE])
def test_em_raises_the_likelihood_and_undoes_a_known_transform(blocks):
    mixtures, clean, pdfs = speech(8000)
    frames, found, likelihoods = distortion(blocks)(clean), Affine.identity(SIZE), []
    for _ in range(4):
        scores = mixtures.scores(found(frames))[np.arange(len(pdfs)), pdfs]
        likelihoods.append(scores.mean() + np.linalg.slogdet(found.matrix[:, :-1])[1])
        found = found.then(estimate_cmllr(stats_of(mixtures, found(frames), pdfs), blocks))
    assert (np.diff(likelihoods) > 0).all()
    assert not found.matrix[~block_mask(SIZE, blocks)].any()
    undone = distortion(blocks).then(found).matrix
    np.testing.assert_allclose(undone, np.eye(SIZE, SIZE + 1), atol=0.05)


def test_the_gradient_vanishes_at_the_estimate():
    mixtures, clean, pdfs = speech(1000)
    stats = stats_of(mixtures, distortion()(clean), pdfs)
    matrix = maximize_rows(stats, block_mask(SIZE, 1), sweeps=300).matrix
    gradient = stats.linear - np.einsum("ijk,ik->ij", stats.quadratic, matrix)
    gradient[:, :-1] += stats.count * np.linalg.inv(matrix[:, :-1]).T
    assert abs(gradient).max() < 1e-4 * stats.count


def test_a_weight_counts_like_repeated_frames():
    mixtures, frames, pdfs = speech(300)
    times = np.arange(300) % 3
    weighted, _ = gather_cmllr(mixtures, frames, Occupancy.of_path(pdfs, times.astype(float)))
    repeated = stats_of(mixtures, np.repeat(frames, times, axis=0), np.repeat(pdfs, times))
    assert weighted.count == repeated.count
    np.testing.assert_allclose(weighted.linear, repeated.linear, atol=0.01)
    np.testing.assert_allclose(weighted.quadratic, repeated.quadratic, atol=0.01)


@pytest.mark.parametrize(("count", "free"), [(600, 39), (200, 13), (100, 1), (50, 0), (0, 0)])
def test_little_speech_backs_off_to_smaller_blocks_and_then_to_nothing(count, free):
    rng = np.random.default_rng(0)
    mixtures, pdfs = random_mixtures(60, 39, rng), rng.integers(60, size=count)
    frames = mixtures.means[mixtures.offsets[pdfs]] + rng.normal(size=(count, 39))
    found = estimate_cmllr(stats_of(mixtures, frames.astype(np.float32), pdfs))
    assert (np.count_nonzero(found.matrix[0, :-1]) if found else 0) == free
