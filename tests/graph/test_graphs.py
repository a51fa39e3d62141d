import numpy as np
import pytest
from toy_model import all_paths, plain_viterbi, toy

from meetrec.errors import MeetrecError
from meetrec.formats.fst import read_fst, write_fst
from meetrec.graph.compile import check_graph_size, compile_phone_graph
from meetrec.graph.from_lattice import LatticeGrammar
from meetrec.graph.utterance import utterance_graph, word_chain
from meetrec.hmm.kaldi_objects import kaldifst
from meetrec.lm.corpus import Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.perplexity import sentence_costs
from meetrec.search.beam import BeamSearch, SearchOptions


@pytest.mark.parametrize("context", ["none", "within_word", "cross_word"])
def test_a_transcripts_graph_has_the_path_and_cost_of_kaldis_hclg(context):
    case, rng = toy(context), np.random.default_rng(0)
    pdfs = case.hmm.transitions.pdf
    for text in ("A", "SAT A A TEA", "STAY AT TEE"):
        costs = -0.3 * case.mixtures.scores(case.speak(text, rng)[0])
        total, alignment, words = plain_viterbi(case.hclg, pdfs, costs)
        direct = utterance_graph(word_chain(np.array(words)), case.vocabulary, case.hmm)
        cost, *path = plain_viterbi(direct, pdfs, costs)
        assert path == [alignment, words]
        language = sentence_costs(case.lm, [[case.vocabulary.words[w] for w in words]])[0]
        assert cost + language == pytest.approx(total, abs=0.03)


def test_a_lattices_grammar_has_its_sentences_at_their_lm_costs():
    case = toy()
    frames, _ = case.speak("SAT A TEA", np.random.default_rng(1), noise=3)
    lattice = BeamSearch(SearchOptions(lattice_beam=4)).decode(
        case.graph, case.mixtures.scores(frames)
    )
    fst = LatticeGrammar(case.vocabulary.words, case.vocabulary, case.lm).acceptor(lattice)

    def sentences(state):
        if np.isfinite(fst.final[state]):
            yield (), fst.final[state]
        for word, _, cost, target in fst.arcs[fst.first_arc[state] : fst.first_arc[state + 1]]:
            for rest, more in sentences(target):
                yield (case.vocabulary.words[word], *rest), cost + more

    texts, costs = zip(*sentences(fst.start), strict=True)
    assert len(texts) > 3
    assert sorted(texts) == sorted({tuple(case.words(lattice, p)) for p in all_paths(lattice)})
    np.testing.assert_allclose(costs, sentence_costs(case.lm, texts), atol=1e-3)


def test_openfst_reads_our_files_and_we_read_its(tmp_path):
    hclg = toy().hclg
    write_fst(tmp_path / "ours.fst", hclg)
    theirs = kaldifst.StdVectorFst.read(str(tmp_path / "ours.fst"))
    assert (theirs.num_states, theirs.num_arcs(0)) == (len(hclg.final), hclg.first_arc[1])
    theirs.write(str(tmp_path / "theirs.fst"))
    np.testing.assert_array_equal(read_fst(tmp_path / "theirs.fst").arcs, hclg.arcs)
    (tmp_path / "cut.fst").write_bytes((tmp_path / "ours.fst").read_bytes()[:-40])
    with pytest.raises(MeetrecError, match="damaged"):
        read_fst(tmp_path / "cut.fst")


def test_an_empty_graph_is_an_error():
    foreign = train_ngram(Corpus.from_sentences(["GUTEN TAG"]), 2)
    with pytest.raises(MeetrecError, match="would be empty"):
        compile_phone_graph(toy().vocabulary, foreign, 3)


def test_a_graph_too_large_for_memory_is_refused_before_it_is_built():
    check_graph_size(toy().lm)
    with pytest.raises(MeetrecError, match=r"prune the LM to 4 n-grams"):
        check_graph_size(toy().lm, memory_gb=1e-5)
