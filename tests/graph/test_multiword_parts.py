"""A multiword in parts sounds exactly like its plain words, and differs only in its LM cost."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from toy_model import SPELLINGS, toy

from meetrec.graph.compile import compile_hclg, compile_phone_graph
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.expansion import decoding_graph
from meetrec.graph.from_lattice import LatticeGrammar
from meetrec.graph.vocabulary import Vocabulary
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.exact_lm import UnigramSwap
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.nbest import NbestRescorer
from meetrec.lattice.rescore import LatticeRescorer
from meetrec.lexicon.lexicon import Pronunciation
from meetrec.lexicon.probabilities import ProbabilityOptions
from meetrec.lm.corpus import Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.multiwords import choose_letter_sequences, join_multiwords, spoken_word
from meetrec.pipeline.hypotheses import Word, best_words, plain_words
from meetrec.pipeline.lattices import graph_within
from meetrec.pipeline.steps.pronunciation_probabilities import weigh_variants
from meetrec.pipeline.steps.pronunciations import with_parts
from meetrec.search.beam import BeamSearch, SearchOptions

TEXT = "STAY SAT AT A STAY SAT"
WEIGHTS = Weights(1)
SEARCH = BeamSearch(SearchOptions(beam=60, lattice_beam=8, acoustic_scale=1))


def variants(*spellings):
    return tuple(Pronunciation(tuple(each.split())) for each in spellings)


@pytest.fixture(scope="module")
def case():
    model, multiwords = toy(), ["SAT_AT_A", "STAY_SAT", "A_TEA"]
    plain = {
        word: tuple(Pronunciation(tuple(p.split()), 1 / n) for n, p in enumerate(own, 1))
        for word, own in SPELLINGS.items()
    }
    lexicon = with_parts(plain | dict.fromkeys(multiwords, variants("S")), plain)
    vocabulary = Vocabulary.from_lexicon(lexicon, model.hmm.phones, silence_probability=0.3)
    text = Corpus.from_sentences(["SAT AT A STAY SAT"] * 9 + ["A TEA TEE", "STAY AT SAT A"])
    lm = train_ngram(join_multiwords(text, multiwords), 3)
    graph = decoding_graph(vocabulary, lm, model.hmm)
    return SimpleNamespace(model=model, vocabulary=vocabulary, lm=lm, graph=graph)


def best(lattice, vocabulary):
    path = lattice.best_path(WEIGHTS)
    words = [vocabulary.words[word] if word else "" for word in lattice.word[path]]
    return words, lattice.alignment_of(path), lattice.costs(WEIGHTS)[path].sum()


def heard(case, seed):
    model = case.model
    scores = model.mixtures.scores(model.speak(TEXT, np.random.default_rng(seed), 0.3)[0])
    return scores, SEARCH.decode(case.graph, scores)


@pytest.mark.parametrize("seed", range(4))
def test_rescored_by_plain_words_it_gives_the_plain_graphs_path_and_cost(case, seed):
    scores, lattice = heard(case, seed)
    model, words = case.model, case.vocabulary.words
    assert "SAT_AT_A@3" in best(lattice, case.vocabulary)[0]
    grammar = LatticeGrammar(words, model.vocabulary, model.lm)  # which knows no multiword
    plain = SEARCH.decode(
        graph_within(lattice, WEIGHTS, grammar, model.vocabulary, model.hmm), scores
    )
    expected = best(plain, model.vocabulary)

    grammar = LatticeGrammar(words, case.vocabulary, case.lm)
    again = SEARCH.decode(
        graph_within(lattice, WEIGHTS, grammar, case.vocabulary, model.hmm), scores
    )
    swap = UnigramSwap(words, case.lm)
    for rescored in (
        LatticeRescorer(words, case.lm, model.lm).rescore(lattice, WEIGHTS, 20),
        LatticeRescorer(words, swap.unigram, model.lm).rescore(swap(again), WEIGHTS, 20),
        NbestRescorer(words, case.lm, model.lm, 1, from_graph=True).rescore(lattice, WEIGHTS, 50),
    ):
        found, alignment, cost = best(rescored, case.vocabulary)
        assert list(map(spoken_word, found)) == expected[0]
        assert (alignment == expected[1]).all() and cost == pytest.approx(expected[2], abs=0.02)


def test_a_pause_may_fall_inside_and_kaldis_graph_agrees(case):
    hmm, pauses = case.model.hmm, 0
    hclg = compile_hclg(compile_phone_graph(case.vocabulary, case.lm, 3), hmm)
    kaldis = DecodingGraph.from_fst(hclg, hmm.transitions.pdf, hmm.boundary)
    for seed in range(4):
        scores, lattice = heard(case, seed)
        words, _, cost = best(lattice, case.vocabulary)
        assert best(SEARCH.decode(kaldis, scores), case.vocabulary)[2] == pytest.approx(
            cost, abs=0.1
        )
        pauses += sum(not a and b.endswith(("@2", "@3")) for a, b in pairwise(words))
    assert pauses


def test_parts_come_out_as_words_with_their_own_times():
    found = plain_words([Word("TO_THE@1", 0, 1, 0.9), Word("TO_THE@2", 3, 4, 0.8)])
    assert found == [("TO", 0, 1, 0.9), ("THE", 3, 4, 0.8)]


def test_a_part_is_no_competitor_of_its_own_word():
    words = ("<eps>", "TO", "TO_THE@1", "TWO")
    nodes, zeros = np.zeros(3, np.int32), np.zeros(3, np.float32)
    arcs = nodes, nodes + 1, np.array([1, 2, 3], np.int32), np.float32([0, 0, 1]), zeros
    lattice = Lattice(np.array([0, 9], np.int32), *arcs, np.ones(27, np.int32))
    (word,) = best_words(LatticeArchive({"one": lattice}, words, 0.01), WEIGHTS)["one"]
    assert word.text == "TO" and word.confidence == pytest.approx(2 / (2 + np.exp(-1)))


def test_a_part_keeps_the_variants_that_are_likely_in_its_multiword():
    base = {
        "TO": variants("T UW", "T IH", "T AH"),
        "THE": variants("DH AH"),
        "GO": variants("G OW"),
    }
    lexicon = with_parts(base | dict.fromkeys(["TO_THE", "GO_TO"], variants("T")), base)
    said = [(["TO", "THE"], [("T", "AH"), ("DH", "AH")])] * 5 + [(["TO"], [("T", "UW")])] * 50
    weighed = weigh_variants(lexicon, said, ProbabilityOptions())
    assert weighed["TO_THE@1"] == variants("T AH") and "TO_THE" not in weighed
    assert weighed["GO_TO@2"] == weighed["TO"] == variants("T UW")  # never said, so as the word


def test_letters_are_spelt_out_and_a_given_multiword_stays():
    base = {"A": variants("AH", "EY"), "B": variants("B IY"), "A_B": variants("EY B")}
    lexicon = with_parts(base | {"B_C": variants("B IY S IY")}, base)
    assert (lexicon["A_B@1"], lexicon["A_B"]) == (variants("EY"), variants("EY B"))
    assert "B_C" in lexicon and "B_C@1" not in lexicon  # C is no word here


def test_the_most_frequent_runs_of_letters_are_chosen():
    text = ["ON C N N AND N B C", "C N N I SAY", "C N N", "N B C", "AM I A FAN", "I A", "U S"]
    assert choose_letter_sequences(Corpus.from_sentences([*text, "C N N"]), 5) == ["C_N_N", "N_B_C"]
