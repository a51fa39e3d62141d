import numpy as np
import pytest
from scipy.special import softmax
from toy_model import all_paths, plain_viterbi, toy

from meetrec.hmm.hmm import INSIDE, STARTS_PAUSE, STARTS_WORD
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Weights
from meetrec.lattice.posteriors import arc_posteriors, prune, word_confidences
from meetrec.search import beam
from meetrec.search.align import AlignOptions, align, align_equally
from meetrec.search.beam import BeamSearch, SearchOptions
from meetrec.search.engines import searcher

WEIGHTS = Weights(12)
CONTEXTS = ["none", "within_word", "cross_word"]


def noisy_scores(case, seed, text="SAT A TEA STAY"):
    return case.mixtures.scores(case.speak(text, np.random.default_rng(seed), noise=3)[0])


@pytest.mark.parametrize("engine", ["beam", "k2"])
@pytest.mark.parametrize("context", CONTEXTS)
def test_both_searches_find_the_best_path(context, engine):
    case, search = toy(context), searcher(SearchOptions(beam=30, engine=engine))
    for seed in range(3):
        scores = noisy_scores(case, seed)
        cost, alignment, words = plain_viterbi(case.hclg, case.hmm.transitions.pdf, -scores / 12)
        lattice = search.decode(case.graph, scores)
        path = lattice.best_path(WEIGHTS)
        assert lattice.costs(WEIGHTS)[path].sum() == pytest.approx(cost, abs=0.01)
        assert tuple(lattice.alignment_of(path)) == alignment
        assert case.words(lattice, path) == [case.vocabulary.words[word] for word in words]


@pytest.mark.parametrize("context", CONTEXTS)
def test_each_arc_spans_exactly_its_word_and_holds_its_scores(context):
    case = toy(context)
    hmm, vocabulary, scores = case.hmm, case.vocabulary, noisy_scores(case, 0)
    lattice = BeamSearch(SearchOptions()).decode(case.graph, scores)
    assert len(lattice.word) > 20 and (lattice.source < lattice.target).all()
    for arc, word in enumerate(lattice.word):
        ids = lattice.alignment_of(np.array([arc]))
        assert hmm.boundary[ids[0]] == (STARTS_WORD if word else STARTS_PAUSE)
        assert (hmm.boundary[ids[1:]] == INSIDE).all()
        variants = range(*vocabulary.first_variant[word : word + 2])
        spellings = [vocabulary.spelling(v).tolist() for v in variants] or [[hmm.phones.silence]]
        assert hmm.transitions.phone[ids[hmm.starts_phone[ids]]].tolist() in spellings
        frames = lattice.frame[lattice.source[arc]] + np.arange(len(ids))
        expected = -scores[frames, hmm.transitions.pdf[ids]].sum()
        assert lattice.acoustic_cost[arc] == pytest.approx(expected, rel=1e-4)


def test_pruning_full_buffers_does_not_change_the_lattice(monkeypatch):
    scores = noisy_scores(toy(), 0, "SAT A TEA STAY " * 4)
    whole = BeamSearch(SearchOptions()).decode(toy().graph, scores)
    monkeypatch.setattr(beam, "_BUFFER_LINKS", 64)
    cramped = BeamSearch(SearchOptions()).decode(toy().graph, scores)
    for name, array in vars(whole).items():
        np.testing.assert_array_equal(getattr(cramped, name), array)


@pytest.mark.parametrize("count", [0, 1, 2])
def test_audio_too_short_for_a_word_still_gives_a_lattice(count):
    lattice = BeamSearch(SearchOptions()).decode(toy().graph, noisy_scores(toy(), 0)[:count])
    assert lattice.durations[lattice.best_path(WEIGHTS)].sum() == count


@pytest.fixture
def lattice():
    scores = noisy_scores(toy(), 1, "SAT A TEA")
    return BeamSearch(SearchOptions(lattice_beam=4)).decode(toy().graph, scores)


def test_posteriors_and_confidences_equal_sums_over_all_paths(lattice):
    paths, cost = all_paths(lattice), lattice.costs(WEIGHTS)
    takes = np.array([np.isin(range(len(cost)), path) for path in paths])
    expected = softmax(-(takes @ cost)) @ takes
    assert len(paths) > 5
    np.testing.assert_allclose(arc_posteriors(lattice, cost), expected, atol=1e-9)
    best = lattice.best_path(WEIGHTS)
    start, end = lattice.frame[lattice.source], lattice.frame[lattice.target]
    for arc, confidence in zip(best, word_confidences(lattice, WEIGHTS, best), strict=True):
        middle = (start[arc] + end[arc]) // 2
        same = (lattice.word == lattice.word[arc]) & (start <= middle) & (middle < end)
        assert confidence == pytest.approx(expected[same].sum())


def test_pruning_keeps_the_arcs_of_paths_within_the_beam(lattice):
    paths, cost = all_paths(lattice), lattice.costs(WEIGHTS)
    best = min(cost[path].sum() for path in paths)
    near = sorted({arc for path in paths for arc in path if cost[path].sum() <= best + 2})
    assert len(near) < len(cost)
    np.testing.assert_array_equal(prune(lattice, WEIGHTS, 2).costs(WEIGHTS), cost[near])


def test_an_archive_returns_its_lattices(lattice, tmp_path):
    empty = BeamSearch(SearchOptions()).decode(toy().graph, noisy_scores(toy(), 0)[:0])
    LatticeArchive({"b": lattice, "a": empty}, toy().vocabulary.words, 0.01).save(tmp_path / "x")
    archive = LatticeArchive.load(tmp_path / "x")
    assert archive.words == toy().vocabulary.words
    for key, original in (("b", lattice), ("a", empty)):
        for name, array in vars(original).items():
            np.testing.assert_array_equal(getattr(archive.lattices[key], name), array)


def test_alignment_is_the_best_path_and_widens_its_beam_if_it_must():
    case, text = toy(), "STAY A SAT TEE AT"
    frames, _ = case.speak(text, np.random.default_rng(0), noise=2)
    graph, costs = case.transcript_graph(text), -0.1 * case.mixtures.scores(frames)
    path = align(graph, frames, case.hmm, case.mixtures, AlignOptions(beam=50))
    assert tuple(path["input"]) == plain_viterbi(graph, case.hmm.transitions.pdf, costs)[1]

    inexact = case.transcript_graph(text + " STAY")
    assert align(inexact, frames, case.hmm, case.mixtures, AlignOptions(1, ())) is None
    assert align(inexact, frames, case.hmm, case.mixtures, AlignOptions(1, (160,))) is not None
    assert align(graph, frames[:10], case.hmm, case.mixtures, AlignOptions()) is None


def test_the_flat_start_shares_frames_evenly():
    hmm = toy("none").hmm
    phones = np.array([1, *hmm.phones.encode(["AH", "T"])])
    alignment = align_equally(phones, 44, hmm)
    assert set(np.bincount(hmm.transitions.pdf[alignment])) == {0, 4}
    assert hmm.transitions.phone[alignment[hmm.starts_phone[alignment]]].tolist() == list(phones)
    assert align_equally(phones, 10, hmm) is None
