import itertools

import numpy as np
import pytest

from meetrec.hmm.phones import PhoneSet
from meetrec.hmm.statistics import sum_by_class
from meetrec.hmm.topology import Topology
from meetrec.train.clustering import nested_classes
from meetrec.train.tying import ContextStats, build_tree, monophone_tree, refine_tree

PHONES = PhoneSet.from_phones(["AA", "IY", "M", "N"])
SPEECH = np.flatnonzero(~PHONES.is_non_speech)[1:]
CONTEXTS = np.array(list(itertools.product(SPEECH, SPEECH, SPEECH, range(3))))
BASE = ["", "SIL", "AA", "IY", "M", "N"]
FAMILY = np.array([BASE.index(base) if base in BASE else 0 for base in PHONES.bases])
AFTER_NASAL = FAMILY[CONTEXTS[:, 0]] >= BASE.index("M")
TRUE_STATES = np.column_stack([FAMILY[CONTEXTS[:, 1]], CONTEXTS[:, 3], AFTER_NASAL])


@pytest.fixture(scope="module")
def stats():
    """Frames depend on the phone, its state, and whether a nasal comes before it."""
    sounds = np.array([0, 0, 0, 5, 30, 35])[TRUE_STATES[:, 0]]
    means = np.column_stack([sounds, [10, 2] * TRUE_STATES[:, 1:]])
    rng = np.random.default_rng(0)
    first, second = (ContextStats.gather(rng.normal(means), CONTEXTS, PHONES) for _ in range(2))
    return first + second


def same_classes(pdfs, truth):
    count = len(np.unique(truth, axis=0))
    return len(np.unique(np.column_stack([pdfs, truth]), axis=0)) == count == len(set(pdfs))


def test_the_tree_finds_the_true_states_and_stops(stats):
    tree = build_tree(stats, PHONES, leaves=500)
    assert same_classes(tree.pdfs(CONTEXTS), TRUE_STATES)
    assert stats.by_pdf(tree)[:, -1].sum() == 2 * len(CONTEXTS)


def test_the_number_of_leaves_is_a_limit(stats):
    assert build_tree(stats, PHONES, leaves=22).num_pdfs == 22


def test_a_within_word_tree_never_looks_across_words(stats):
    tree = build_tree(stats, PHONES, leaves=500, cross_word=False)
    blind = CONTEXTS.copy()
    blind[PHONES.begins_word[blind[:, 1]], 0] = blind[PHONES.ends_word[blind[:, 1]], 2] = 1
    np.testing.assert_array_equal(tree.pdfs(blind), tree.pdfs(CONTEXTS))
    inside = ~PHONES.begins_word[CONTEXTS[:, 1]]
    assert same_classes(tree.pdfs(CONTEXTS[inside]), TRUE_STATES[inside])


@pytest.mark.parametrize("monophones", [True, False])
def test_a_refined_tree_only_divides_the_old_pdfs(stats, monophones):
    old = build_tree(stats, PHONES, leaves=20)
    if monophones:
        old = monophone_tree(PHONES, Topology.standard(PHONES))
    tree, origins = refine_tree(old, stats, PHONES, leaves=500)
    assert same_classes(tree.pdfs(CONTEXTS), TRUE_STATES)
    contexts = np.vstack([CONTEXTS, [[0, 1, 0, 4], [0, SPEECH[0], 1, 0]]])  # two were never seen
    np.testing.assert_array_equal(origins[tree.pdfs(contexts)], old.pdfs(contexts))


def test_clustering_joins_the_nearest_first():
    items = np.repeat(np.arange(4), 200)
    frames = np.random.default_rng(0).normal(np.array([0, 20, 1, 23])[items])[:, None]
    classes = nested_classes(sum_by_class(frames, items, 4))
    assert [sorted(each) for each in classes[4:]] == [[0, 2], [1, 3], [0, 1, 2, 3]]
