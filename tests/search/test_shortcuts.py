"""The quick ways through lattices give what the plain ones do."""

import numpy as np
import pytest
from toy_model import toy

from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.utterance import utterance_graph, word_chain
from meetrec.hmm.model import ScaledScorer
from meetrec.lattice.grid import best_word_arcs
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.lattices import search_within
from meetrec.search.beam import BeamSearch, SearchOptions


def frames_of(text):
    return toy().speak(text, np.random.default_rng(1), noise=3)[0]


def test_one_sweep_finds_the_best_path_at_each_point_of_a_grid():
    case = toy()
    scores = case.mixtures.scores(frames_of("SAT A TEA STAY"))
    lattice = BeamSearch(SearchOptions()).decode(case.graph, scores)
    grid = [Weights(weight, penalty) for weight in (1, 12, 100) for penalty in (-50, 0, 50)]
    expected = [[arc for arc in lattice.best_path(w) if lattice.word[arc]] for w in grid]
    assert [path.tolist() for path in best_word_arcs(lattice, grid)] == expected
    assert len(set(map(tuple, expected))) > 1


@pytest.mark.parametrize("scale", [1, 0.5])
def test_scoring_only_the_pdfs_of_a_graph_gives_the_same_lattice(scale):
    case, frames, search = toy(), frames_of("A TEA"), BeamSearch(SearchOptions())
    fst = utterance_graph(
        word_chain(case.vocabulary.encode(["A", "TEA"])), case.vocabulary, case.hmm
    )
    graph = DecodingGraph.from_fst(fst, case.hmm.transitions.pdf, case.hmm.boundary)
    assert len(set(graph.arcs["pdf"])) < case.mixtures.num_pdfs
    scorer = case.mixtures if scale == 1 else ScaledScorer(case.mixtures, scale)
    found = search_within(search, graph, scorer, frames)
    for name, expected in vars(search.decode(graph, scorer.scores(frames))).items():
        np.testing.assert_allclose(getattr(found, name), expected, rtol=1e-5)
