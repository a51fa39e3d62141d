from dataclasses import replace

import numpy as np
import pytest
from lm_reference import entries_of, random_model, random_sentences, sentence_cost

from meetrec.lattice.exact_lm import UnigramSwap
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.rescore import LatticeRescorer
from meetrec.lm.pruning import prune_ngram

WORDS = ["<eps>", *"ABCDEFGH"]


def test_exact_costs_are_replaced_by_the_new_models():
    old, new = prune_ngram(random_model(1, 3), size=80), random_model(2, 4)
    swap = UnigramSwap(WORDS, old)
    rescorer = LatticeRescorer(WORDS, swap.unigram, new)
    old_entries, new_entries = entries_of(old), entries_of(new)
    for sentence in random_sentences(3, 30):
        word = np.array([*map(WORDS.index, sentence[:1]), 0, *map(WORDS.index, sentence[1:])], "i4")
        nodes, costs = np.arange(len(word) + 1, dtype="i4"), np.zeros(len(word), "f4")
        lattice = Lattice(nodes, nodes[:-1], nodes[1:], word, costs, costs, nodes[:0])
        held = costs + np.float32(sentence_cost(old_entries, sentence) / len(word))
        rescored = rescorer.rescore(swap(replace(lattice, graph_cost=held)), Weights(), 8)
        expected = sentence_cost(new_entries, sentence)
        assert rescored.graph_cost.sum() == pytest.approx(expected, abs=1e-3)
