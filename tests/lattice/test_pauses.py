from dataclasses import replace

import numpy as np
import pytest
from toy_lattices import lattice_of, spoken, toy_hmm

from meetrec.lattice.durations import DurationRescorer, Token, train_durations
from meetrec.lattice.lattice import Weights
from meetrec.lattice.pauses import aligned_pauses, train_pauses

WORDS = ["<eps>", "AB", "BA", "CA", "C"]
# A long pause follows AB, and none follows BA.
PAUSES = [("AB", 0.5, "C")] * 40 + [("BA", 0.0, "C")] * 60


def test_pauses_are_read_from_an_alignment_without_those_at_its_ends():
    said = [(0, 9), (1, 8), (0, 12), (2, 7), (4, 5), (0, 20)]
    alignment = np.concatenate([spoken(word, frames) for word, frames in said])
    found = aligned_pauses(["AB", "BA", "C"], alignment, toy_hmm(), 0.01)
    assert found == [("AB", 0.12, "BA"), ("BA", 0, "C")]


def test_an_arc_costs_the_ratio_for_the_pauses_on_its_best_path():
    model = train_pauses(PAUSES, weight=2)
    arcs = [(0, 1, 0), (1, 2, 1), (1, 2, 2), (1, 2, 3), (2, 3, 0), (3, 4, 0), (4, 5, 4), (5, 6, 0)]
    lattice = lattice_of([0, 10, 20, 40, 60, 70, 120], arcs)
    costs = model.arc_costs(lattice, model.rows(WORDS), Weights(), 0.01)
    long = 41 / 103  # of all pauses, with one added to each length
    ratios = [(40 + 10 * long) / 50, 10 * long / 70, long, (40 + 10 * long) / 110]
    assert costs[[1, 2, 3, 6]] == pytest.approx(-2 * np.log(np.array(ratios) / long))
    assert not costs[lattice.word == 0].any()


def test_the_duration_rescorer_prefers_the_word_that_fits_the_pause():
    durations = train_durations([[Token("C", (1,), (each,), False) for each in (0.05, 0.1, 0.2)]])
    model = replace(durations, pauses=train_pauses(PAUSES, weight=1))
    rescorer = DurationRescorer(model, WORDS, toy_hmm(), 0.01, weight=0)
    paused = lattice_of([0, 10, 60, 70], [(0, 1, 2), (0, 1, 1), (1, 2, 0), (2, 3, 4)])
    fluent = lattice_of([0, 10, 20], [(0, 1, 1), (0, 1, 2), (1, 2, 4)])
    rescored = rescorer.rescore([paused, fluent], Weights())
    assert [WORDS[each.word[each.best_path(Weights())[0]]] for each in rescored] == ["AB", "BA"]


def test_a_model_of_single_words_has_no_opinion():
    model = train_pauses([], weight=1)
    lattice = lattice_of([0, 10, 20], [(0, 1, 1), (1, 2, 4)])
    assert not model.arc_costs(lattice, model.rows(WORDS), Weights(), 0.01).any()
