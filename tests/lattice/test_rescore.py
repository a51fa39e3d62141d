from dataclasses import replace

import numpy as np
import pytest
from lm_reference import (
    cheapest_cost,
    entries_of,
    holed_entries,
    model_of,
    random_model,
    random_sentences,
    sentence_cost,
)

from meetrec.errors import MeetrecError
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.nbest import NbestRescorer, nbest
from meetrec.lattice.rescore import LatticeRescorer
from meetrec.lm.classes import train_class_model
from meetrec.lm.corpus import Corpus
from meetrec.lm.mixture import Interpolation
from meetrec.lm.perplexity import sentence_costs

WORDS = ["<eps>", "A", "B", "C"]
WEIGHTS = Weights(2.0, 0.3)


def lattice_of(frame, arcs, seed):
    rng = np.random.default_rng(seed)
    source, target, word = np.array(sorted(arcs), np.int32).reshape(-1, 3).T.copy()
    frame = np.array(frame, np.int32)
    costs = rng.uniform(0, 3, (2, len(word))).astype(np.float32)
    alignment = np.repeat(np.arange(len(word), dtype=np.int32), frame[target] - frame[source])
    return Lattice(frame, source, target, word, *costs, alignment)


def random_lattice(seed, nodes=9):
    """Its nodes are in topological order, but not in order of time."""
    rng = np.random.default_rng(seed)
    frame = [0, *(2 * np.arange(1, nodes - 1) + rng.integers(0, 4, nodes - 2)), 2 * nodes + 4]
    pairs = [(a, b) for a in range(nodes) for b in range(a + 1, min(a + 4, nodes))]
    arcs = [(a, b, rng.integers(4)) for a, b in pairs if frame[a] < frame[b]]
    return lattice_of(frame, arcs, seed)


def sausage(length):
    arcs = [(node, node + 1, word) for node in range(length) for word in (1, 2, 3)]
    return lattice_of(range(length + 1), arcs, 0)


def all_paths(lattice, words=WORDS):
    """{(words, alignment): cost}. The alignment tells which of the first arcs were taken."""
    assert (np.diff(lattice.source) >= 0).all() and (lattice.source < lattice.target).all()
    costs, paths, open_paths = lattice.costs(WEIGHTS), {}, [(0, [])]
    while open_paths:
        node, arcs = open_paths.pop()
        if node == len(lattice.frame) - 1:
            spelt = tuple(words[word] for word in lattice.word[arcs] if word)
            paths[spelt, tuple(lattice.alignment_of(np.array(arcs)))] = costs[arcs].sum()
        open_paths += [
            (lattice.target[a], [*arcs, a]) for a in np.flatnonzero(lattice.source == node)
        ]
    return paths


@pytest.fixture(scope="module")
def trigram():
    return random_model(1, 3, words="ABC")


@pytest.mark.parametrize("seed", range(8))
def test_every_path_trades_the_cheapest_old_cost_for_the_new(seed, tmp_path):
    old = model_of(holed_entries(seed, order=2 + seed % 3), tmp_path / "old.arpa")
    new_entries = holed_entries(seed + 100)
    rescorer = LatticeRescorer(WORDS, old, model_of(new_entries, tmp_path / "new.arpa"), 1000)
    lattice, old_entries = random_lattice(seed), entries_of(old)
    expected = {
        key: cost - cheapest_cost(old_entries, key[0]) + sentence_cost(new_entries, key[0])
        for key, cost in all_paths(lattice).items()
    }
    assert all_paths(rescorer.rescore(lattice, WEIGHTS, np.inf)) == pytest.approx(
        expected, abs=1e-3
    )
    pruned = all_paths(rescorer.rescore(lattice, WEIGHTS, 3.0))
    assert min(expected, key=expected.get) in pruned and len(pruned) < len(expected)


def test_class_mixture_multiwords_letter_case_and_unknown_words():
    words = ["<eps>", "a", "b_c", "z"]
    old = random_model(0, 2, words=["A", "B_C", "Z"])
    classes = train_class_model(Corpus.from_sentences(random_sentences(2)), 4, classes=3)
    new = Interpolation([random_model(1, 3, words="AB"), classes], [0.7, 0.3])
    lattice, entries = random_lattice(3), entries_of(old)
    expected = {
        key: cost
        - cheapest_cost(entries, [word.upper() for word in key[0]])
        + sentence_costs(new, [" ".join(key[0]).replace("_", " ").split()])[0]
        for key, cost in all_paths(lattice, words).items()
    }
    found = LatticeRescorer(words, old, new).rescore(lattice, WEIGHTS, np.inf)
    assert all_paths(found, words) == pytest.approx(expected, abs=1e-3)
    listed = NbestRescorer(words, old, new, 1.0, from_graph=True).rescore(lattice, WEIGHTS, 20)
    for key, cost in all_paths(listed, words).items():
        assert cost == pytest.approx(expected[key], abs=1e-3)


@pytest.mark.parametrize("max_histories", [1, 5])
def test_size_is_bounded_and_a_path_survives_a_long_utterance(trigram, max_histories):
    rescorer = LatticeRescorer(WORDS, trigram, random_model(2, 7, words="ABC"), max_histories)
    for beam in (0.0, np.inf):
        rescored = rescorer.rescore(sausage(400), WEIGHTS, beam)
        assert len(rescored.frame) <= 401 * max_histories
        assert len(rescored.best_path(WEIGHTS)) == 400


def test_a_word_that_the_old_model_lacks_is_an_error(trigram, tmp_path):
    old = model_of(holed_entries(0, words="AB"), tmp_path / "old.arpa")
    with pytest.raises(MeetrecError, match="'C', which the old language model lacks"):
        LatticeRescorer(WORDS, old, trigram).rescore(sausage(2), WEIGHTS, 8.0)


def test_a_lattice_without_arcs_passes_through(trigram):
    empty = lattice_of([0], [], 0)
    assert LatticeRescorer(WORDS, trigram, trigram).rescore(empty, WEIGHTS, 8.0) is empty
    assert NbestRescorer(WORDS, trigram, trigram).rescore(empty, WEIGHTS, 5) is empty


def best_by_words(lattice):
    paths = sorted(all_paths(lattice).items(), key=lambda item: -item[1])
    return {words: cost for (words, _), cost in paths}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n", [1, 12, 10_000])
def test_nbest_lists_the_best_distinct_word_sequences(seed, n):
    lattice = random_lattice(seed)
    expected = sorted(best_by_words(lattice).items(), key=lambda item: item[1])[:n]
    found = nbest(lattice, n, WEIGHTS)
    assert [tuple(WORDS[w] for w in h.words) for h in found] == [words for words, _ in expected]
    assert [h.cost for h in found] == pytest.approx([cost for _, cost in expected])
    assert [lattice.costs(WEIGHTS)[h.arcs].sum() for h in found] == pytest.approx(
        [h.cost for h in found]
    )


def test_nbest_is_not_held_up_by_ties():
    lattice = sausage(200)
    zero = np.zeros_like(lattice.graph_cost)
    tied = replace(lattice, graph_cost=zero, acoustic_cost=zero)
    assert len({hypothesis.words for hypothesis in nbest(tied, 50, WEIGHTS)}) == 50


def test_nbest_rescoring_interpolates_a_sentence_scorer(trigram):
    lattice, entries = random_lattice(1), entries_of(trigram)
    rescorer = NbestRescorer(WORDS, trigram, lambda texts: [t.count("A") for t in texts], 0.25)
    rescored = rescorer.rescore(lattice, WEIGHTS, 15)
    before, after = all_paths(lattice), all_paths(rescored)
    assert len(after) == len(best_by_words(rescored)) == 15
    for key, cost in after.items():
        change = 0.25 * (key[0].count("A") - sentence_cost(entries, key[0]))
        assert cost == pytest.approx(before[key] + change, abs=1e-4)
