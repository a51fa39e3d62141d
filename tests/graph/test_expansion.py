"""Our graphs against Kaldi's: the same best paths, at the same costs."""

from dataclasses import replace

import numpy as np
import pytest
from toy_model import plain_viterbi, toy

from meetrec.errors import MeetrecError
from meetrec.formats.fst import Fst
from meetrec.graph import expansion
from meetrec.graph.compile import compile_hclg, compile_phone_graph
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.expansion import decoding_graph
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.topology import HmmState
from meetrec.hmm.tree import SPLIT
from meetrec.lattice.lattice import Weights
from meetrec.lexicon.lexicon import Pronunciation
from meetrec.lm.corpus import Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.search.beam import BeamSearch, SearchOptions

PHONES = ["AH", "EY", "S", "T"]
SKIPPING = (
    HmmState(0, (1, 3), (0.6, 0.4)),
    HmmState(1, (1, 2, 3), (0.5, 0.3, 0.2)),
    HmmState(2, (2, 3), (0.5, 0.5)),
)


def random_language(phones, rng):
    """Short words in few phones, so that many are homophones or share their beginnings."""
    lexicon = {
        f"W{number}": tuple(
            Pronunciation(tuple(rng.choice(PHONES, rng.integers(1, 4))), 1 / variant)
            for variant in range(1, rng.integers(2, 4))
        )
        for number in range(10)
    }
    words = [*lexicon, "UNPRONOUNCED"]
    sentences = [rng.choice(words, rng.integers(1, 5)).tolist() for _ in range(12)]
    lm = train_ngram(Corpus.from_sentences(sentences), 3)
    return Vocabulary.from_lexicon(lexicon, phones, silence_probability=0.3), lm


def model(kind, rng):
    if kind not in ("left_context", "skips"):
        return toy(kind).hmm
    hmm = toy().hmm
    tree, topology = hmm.tree, hmm.topology
    if kind == "skips":
        topology = replace(topology, shapes=(SKIPPING, topology.shapes[1]))
    else:
        tree = replace(tree, key=np.where((tree.kind == SPLIT) & (tree.key == 2), 0, tree.key))
    hmm = Hmm.create(hmm.phones, topology, tree)
    return hmm.with_counts(rng.integers(5, 50, len(hmm.log_probs)))


@pytest.mark.parametrize("kind", ["none", "within_word", "cross_word", "left_context", "skips"])
@pytest.mark.parametrize("seed", range(2))
def test_best_paths_and_costs_are_those_of_kaldis_graph(kind, seed):
    rng = np.random.default_rng(seed)
    hmm = model(kind, rng)
    vocabulary, lm = random_language(hmm.phones, rng)
    kaldi = compile_hclg(compile_phone_graph(vocabulary, lm, hmm.tree.width), hmm)
    graph, pdfs = decoding_graph(vocabulary, lm, hmm), hmm.transitions.pdf
    search = BeamSearch(SearchOptions(beam=1000, lattice_beam=1, acoustic_scale=1))
    for frames in (3, 9, 25):
        costs = rng.exponential(20, (frames, pdfs.max() + 1))
        cost, alignment, words = plain_viterbi(kaldi, pdfs, costs)
        lattice = search.decode(graph, -costs)
        path = lattice.best_path(Weights(1))
        assert lattice.costs(Weights(1))[path].sum() == pytest.approx(cost, abs=0.02)
        assert tuple(lattice.alignment_of(path)) == alignment
        assert tuple(filter(None, lattice.word[path])) == words


def test_too_little_room_at_first_changes_nothing(monkeypatch):
    case = toy()
    monkeypatch.setattr(expansion, "_CAPACITY_PER_ARC", 1)
    again = decoding_graph(case.vocabulary, case.lm, case.hmm)
    for name, array in vars(case.graph).items():
        np.testing.assert_array_equal(getattr(again, name), array)


def test_the_graph_is_about_as_small_as_a_minimised_one():
    assert len(toy().graph.final) < 1.3 * len(toy().hclg.final)


def test_a_cycle_of_epsilons_is_refused():
    zeros = np.zeros(2, int)
    fst = Fst.from_arcs(0, zeros, np.array([0, 1]), np.array([1, 0]), zeros, zeros, zeros)
    with pytest.raises(MeetrecError, match="cycle"):
        DecodingGraph.from_fst(fst, zeros, zeros)
