import numpy as np
import pytest
from toy_lattices import PHONES, SPELLINGS, lattice_of, spoken, toy_hmm

from meetrec.lattice import durations
from meetrec.lattice.durations import DurationRescorer, Token, aligned_tokens, train_durations
from meetrec.lattice.lattice import Weights

WORDS = ["<eps>", "AB", "BA", "CA", "C"]
COVARIANCE = np.array([[0.09, 0.06], [0.06, 0.16]])


def token(word, seconds, pause=False):
    phones = PHONES.encode(SPELLINGS[WORDS.index(word)])
    return Token(word, tuple(phones), tuple(seconds), pause)


def speaker(rng, pace):
    """AB is slow and BA quick, and AB is slower still before a pause."""
    typical = [("AB", 0.2, False), ("AB", 0.4, True), ("BA", 0.05, False)]
    return [
        token(word, pace * seconds * np.exp(noise), pause)
        for word, seconds, pause in typical
        for noise in rng.multivariate_normal([0, 0], COVARIANCE, 600)
    ]


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    return train_durations([speaker(rng, 1), speaker(rng, 2), []])


def test_a_known_gaussian_is_recovered_whatever_the_speakers_pace(model):
    mean, covariance = model.gaussian(token("AB", ()))
    assert mean == pytest.approx(np.log(0.2 / (0.2 * 0.4 * 0.05) ** (1 / 3)), abs=0.04)
    assert covariance == pytest.approx(COVARIANCE + 0.01 * np.eye(2), abs=0.02)
    assert model.gaussian(token("AB", (), True))[0] - mean == pytest.approx(np.log(2), abs=0.05)


def test_an_unseen_word_backs_off_to_its_phones(model):
    mean, covariance = model.gaussian(token("CA", ()))
    assert mean[0] == pytest.approx(0, abs=1e-6)  # no C was seen
    assert mean[1] == pytest.approx(model.gaussian(token("BA", ()))[0][1], abs=0.02)
    assert covariance[0, 1] == 0


def test_the_cost_is_a_log_likelihood_ratio(model):
    from scipy.stats import multivariate_normal as normal

    word = token("AB", (0.25, 0.15))
    values, (centre, variance) = np.log(word.seconds) + 1.8, model.overall
    general = normal.logpdf(values, centre[0], variance[0, 0] + 0.01).sum()
    (cost,) = DurationRescorer(model, WORDS, toy_hmm(), 0.01, 1).costs(word, values[None])
    assert cost == pytest.approx(general - normal.logpdf(values, *model.gaussian(word)))


def test_an_alignment_gives_durations_and_pauses():
    alignment = np.concatenate([spoken(1, 12), spoken(2, 6), spoken(0, 9), spoken(4, 3)])
    assert aligned_tokens(["AB", "BA", "C"], alignment, toy_hmm(), 1) == [
        token("AB", (6, 6)),
        token("BA", (3, 3), True),
        token("C", (3,), True),
    ]


@pytest.mark.parametrize("factor", [durations._HASH_FACTOR, 0])
def test_arcs_are_grouped_exactly_even_if_their_hashes_collide(factor, monkeypatch):
    monkeypatch.setattr(durations, "_HASH_FACTOR", factor)
    rng = np.random.default_rng(0)
    size, word, pause = rng.integers(1, 4, 300), rng.integers(1, 3, 300), rng.random(300) < 0.5
    phones, first = rng.integers(1, 3, size.sum()), np.cumsum(size) - size
    keys = list(zip(word, pause, map(tuple, np.split(phones, first[1:])), strict=True))
    arcs = durations._Arcs(np.arange(300), word, pause, pause, size, phones, phones)
    groups = durations._same_pronunciations(arcs, first)
    assert sorted(np.concatenate(groups)) == list(range(300))
    assert all(len({keys[arc] for arc in group}) == 1 for group in groups)
    assert factor == 0 or len(groups) == len(set(keys))


def test_durations_decide_between_words_that_tie(model):
    arcs = [(0, 1, 1), (0, 1, 2), (1, 2, 1), (1, 2, 2), (2, 3, 1), (3, 4, 0)]
    rescorer = DurationRescorer(model, WORDS, toy_hmm(), 0.01, 1)
    for frames, words in (
        ([0, 42, 54, 132, 150], [1, 2, 1, 0]),
        ([0, 12, 54, 132, 150], [2, 1, 1, 0]),
    ):
        (rescored,) = rescorer.rescore([lattice_of(frames, arcs)], Weights())
        assert rescored.word[rescored.best_path(Weights())].tolist() == words
        assert rescored.graph_cost[-1] == 0
