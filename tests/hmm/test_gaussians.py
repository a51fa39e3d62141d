import numpy as np
import pytest
from scipy.special import logsumexp
from toy_model import random_mixtures

from meetrec.hmm.statistics import Occupancy, accumulate, accumulate_by_frame


def log_densities(mixtures, frames):
    squares = (frames[:, None] - mixtures.means) ** 2 / mixtures.variances
    logs = np.log(2 * np.pi * mixtures.variances)
    return np.log(mixtures.weights) - 0.5 * (squares + logs).sum(axis=2)


def plain_scores(mixtures, frames):
    parts = np.split(log_densities(mixtures, frames), mixtures.offsets[1:-1], axis=1)
    return np.column_stack([logsumexp(part, axis=1) for part in parts])


@pytest.mark.parametrize("count", [0, 1, 300])
def test_scores_equal_the_plain_formula(count):
    rng = np.random.default_rng(count)
    mixtures, frames = random_mixtures(400, 5, rng), 3 * rng.normal(size=(count, 5))
    np.testing.assert_allclose(mixtures.scores(frames), plain_scores(mixtures, frames), atol=1e-3)


@pytest.fixture
def case():
    rng = np.random.default_rng(1)
    frames = 3 * rng.normal(size=(700, 4)).astype(np.float32)
    entries = rng.integers(700, size=1500), rng.integers(3, size=1500), rng.normal(size=1500)
    return random_mixtures(4, 4, rng), frames, Occupancy(*entries)


def test_statistics_equal_plain_sums_over_posteriors(case):
    mixtures, frames, occupancy = case
    other = frames[:, :2] + 1
    scores = plain_scores(mixtures, frames)[occupancy.frame, occupancy.pdf]
    own = mixtures.pdf == occupancy.pdf[:, None]
    logs = np.where(own, log_densities(mixtures, frames)[occupancy.frame], -np.inf)
    posteriors = np.exp(logs - scores[:, None]) * occupancy.weight[:, None]
    for summed in (None, other):
        x = (frames if summed is None else summed)[occupancy.frame]
        stats = accumulate(mixtures, frames, occupancy, summed)
        expected = posteriors.T @ np.column_stack([x, x**2, np.ones(len(x))])
        np.testing.assert_allclose(stats.sums, expected, rtol=1e-3, atol=0.02)
        assert stats.log_likelihood == pytest.approx(scores @ occupancy.weight, abs=0.05)


def test_sums_by_frame_give_the_gradient(case):
    mixtures, frames, occupancy = case
    _, scaled_means, precisions = accumulate_by_frame(mixtures, frames, occupancy)
    step = 1e-5 * np.random.default_rng(2).normal(size=frames.shape)

    def objective(x):
        return plain_scores(mixtures, x)[occupancy.frame, occupancy.pdf] @ occupancy.weight

    change = (objective(frames + step) - objective(frames - step)) / 2
    assert ((scaled_means - frames * precisions) * step).sum() == pytest.approx(change, rel=1e-3)
