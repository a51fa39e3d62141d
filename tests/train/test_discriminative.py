from dataclasses import replace

import numpy as np
import pytest
from toy_lattices import random_denominator, random_mixtures, toy_hmm

from meetrec.errors import MeetrecError
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate, sum_by_class
from meetrec.lattice.states import visited_states
from meetrec.pipeline.steps.denominators import DenominatorOptions
from meetrec.pipeline.steps.discriminative import DiscriminativeOptions
from meetrec.pipeline.steps.domain import MapOptions
from meetrec.pipeline.steps.fmpe import FmpeOptions
from meetrec.train import fmpe
from meetrec.train import maximum_likelihood as ml
from meetrec.train.criteria import Criterion, differentiate
from meetrec.train.extended_baum_welch import SignedStats, update_ebw
from meetrec.train.priors import stats_of, update_map
from meetrec.train.regions import CONTEXTS, RegionTransform, cluster_regions
from meetrec.train.state_scores import score_states


class Corpus:
    """Random lattices, and frames drawn near the means of their reference states."""

    def __init__(self, size):
        rng, self.hmm = np.random.default_rng(2), toy_hmm()
        self.lattices = [random_denominator(rng) for _ in range(20)]
        self.offsets = np.cumsum([0, *(len(each.reference) for each in self.lattices)])
        pdfs = self.hmm.transitions.pdf[np.concatenate([each.reference for each in self.lattices])]
        self.reference = Occupancy.of_path(pdfs, np.ones(len(pdfs)))
        self.mixtures = random_mixtures(rng, size)
        noise = rng.normal(size=(len(pdfs), 3))
        self.frames = (self.mixtures.means[size * pdfs] + noise).astype(np.float32)

    def signed(self, mixtures, frames, how):
        total, parts = 0, []
        for start, denominator in zip(self.offsets, self.lattices, strict=False):
            states = visited_states(denominator.lattice, self.hmm)
            scores = score_states(mixtures, frames, start + states.frame, states.pdf)
            objective, weights = differentiate(denominator, states, scores, self.hmm, how)
            total += objective.total
            parts.append((start + states.frame, states.pdf, weights))
        return total, Occupancy(*map(np.concatenate, zip(*parts, strict=True)))


def test_chosen_states_score_as_in_the_full_table():
    rng = np.random.default_rng(0)
    mixtures, frames = random_mixtures(rng, 3), rng.normal(size=(50, 3)).astype(np.float32)
    frame, pdf = rng.integers(50, size=900), rng.integers(3, size=900) * 4
    expected = mixtures.scores(frames)[frame, pdf]
    assert score_states(mixtures, frames, frame, pdf) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("how", [Criterion("mmi"), Criterion("mmi", 0.1), Criterion("mpe")])
def test_the_objective_rises_in_every_iteration(how):
    corpus, objectives = Corpus(size=2), []
    mixtures = corpus.mixtures
    for _ in range(4):
        objective, signed = corpus.signed(mixtures, corpus.frames, how)
        objectives.append(objective)
        stats = SignedStats.gather(mixtures, corpus.frames, signed)
        mixtures = update_ebw(mixtures, stats, mixtures, tau=5)
    assert (np.diff(objectives) > 0).all()
    assert np.bincount(mixtures.pdf, mixtures.weights) == pytest.approx(1)


def test_the_update_is_the_textbook_formula_and_i_smoothing_tends_to_the_prior():
    rng = np.random.default_rng(3)
    old, pull, push, prior = (random_mixtures(rng) for _ in range(4))
    stats = SignedStats(stats_of(pull, 200), stats_of(push, 10))
    sums = stats.numerator.sums - stats.denominator.sums
    sums += stats_of(prior, 50).sums + stats_of(old, 2 * 10).sums
    new, expected = update_ebw(old, stats, prior, 50), ml.update(old, GaussianStats(sums))
    assert new.means == pytest.approx(expected.means, abs=1e-4)
    assert new.variances == pytest.approx(expected.variances, abs=1e-4)
    smoothed = update_ebw(old, stats, prior, 1e8)
    assert smoothed.means == pytest.approx(prior.means, abs=1e-4)
    assert smoothed.weights == pytest.approx(prior.weights, abs=1e-4)


def test_variances_stay_well_above_zero_under_a_strong_denominator():
    old = random_mixtures(np.random.default_rng(4))
    wide = replace(old, variances=30 * old.variances)
    new = update_ebw(old, SignedStats(stats_of(old, 0), stats_of(wide, 10)), old, tau=0)
    assert (new.variances > 0.4 * old.variances).all() and (new.variances < old.variances).all()


def test_map_is_ml_on_the_data_and_tau_frames_of_the_prior():
    prior = Mixtures(np.array([0, 1, 2]), np.ones(2), np.zeros((2, 1)), np.ones((2, 1)))
    frames = np.array([[3.0], [5.0], [4.0], [8.0]])
    new = update_map(prior, GaussianStats(sum_by_class(frames, np.zeros(4, int), 2)), tau=2)
    pooled = np.append(frames, [-1, 1])
    assert new.means.ravel() == pytest.approx([pooled.mean(), 0])
    assert new.variances.ravel() == pytest.approx([pooled.var(), 1])


def random_transform(rng, scale):
    regions = Mixtures(np.array([0, 4]), np.full(4, 0.25), rng.normal(size=(4, 3)), np.ones((4, 3)))
    return RegionTransform(regions, (scale * rng.normal(size=(4, 3, 21))).astype(np.float32))


def test_the_region_transform_matches_a_plain_loop():
    rng = np.random.default_rng(5)
    transform, frames = random_transform(rng, 1), rng.normal(size=(30, 3)).astype(np.float32)
    expected = frames.astype(float)
    for t, frame in enumerate(frames):
        offsets = frame - transform.regions.means
        chances = np.exp(-0.5 * (offsets**2).sum(axis=1))
        chances[np.argsort(chances)[:-2]] = 0
        pull = np.einsum("r,rd,rde->e", chances / chances.sum(), offsets, transform.matrix)
        for own, (first, last) in zip(pull.reshape(-1, 3), CONTEXTS, strict=True):
            for lag in range(first, last + 1):
                if 0 <= t - lag < 30:
                    expected[t - lag] += own / (last - first + 1)
    assert transform(frames) == pytest.approx(expected, abs=1e-4)
    apart = np.concatenate([transform(part) for part in np.split(frames, [2, 2, 20])])
    assert transform(frames, np.array([0, 2, 2, 20, 30])) == pytest.approx(apart, abs=1e-5)


def test_the_fmpe_gradient_matches_finite_differences_through_ml_retraining():
    corpus, rng, how = Corpus(size=1), np.random.default_rng(6), Criterion("mpe")
    transform = random_transform(rng, 0.05)

    def retrained(matrix):
        frames = replace(transform, matrix=matrix.astype(np.float32))(corpus.frames, corpus.offsets)
        stats = accumulate(corpus.mixtures, frames, corpus.reference)
        mixtures = ml.update(corpus.mixtures, stats, fmpe.MIN_COUNT, remove=False)
        return *corpus.signed(mixtures, frames, how), frames, mixtures, stats

    objective, signed, frames, mixtures, stats = retrained(transform.matrix)
    direct, signed_stats = fmpe.direct_gradient(mixtures, frames, signed)
    slopes = fmpe.retraining_slopes(mixtures, signed_stats, stats)
    by_frame = direct + fmpe.indirect_gradient(mixtures, frames, corpus.reference, slopes)
    gradient = transform.gradient(corpus.frames, by_frame, corpus.offsets)
    for _ in range(3):
        nudge = 3e-3 * rng.normal(size=transform.matrix.shape)
        up, down = (retrained(transform.matrix + sign * nudge)[0] for sign in (1, -1))
        predicted = how.acoustic_scale * (gradient.total * nudge).sum()
        assert predicted == pytest.approx((up - down) / 2, rel=0.02)
    step = 0.02 * fmpe.step_direction(gradient, mixtures)
    assert retrained(transform.matrix + step)[0] > objective


def test_clustering_finds_separate_regions():
    rng = np.random.default_rng(7)
    centres = 20.0 * np.array([[0, 0], [0, 1], [1, 0], [1, 1], [3, 0]])
    means = np.repeat(centres, 50, axis=0) + rng.normal(size=(250, 2))
    pooled = Mixtures(np.arange(251), np.ones(250), means, np.ones((250, 2)))
    regions = cluster_regions(stats_of(pooled, 20), 5)
    assert sorted(np.rint(regions.means / 20).tolist()) == (centres / 20).tolist()
    assert regions.weights == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("kind", "bad"),
    [
        (DiscriminativeOptions, {"tau": -1}),
        (DiscriminativeOptions, {"acoustic_scale": 0}),
        (FmpeOptions, {"iterations": 0}),
        (FmpeOptions, {"regions": 0}),
        (MapOptions, {"tau": 0}),
        (DenominatorOptions, {"max_depth": 0}),
    ],
)
def test_bad_options_are_named(kind, bad):
    with pytest.raises(MeetrecError, match=next(iter(bad))):
        kind(**bad)
