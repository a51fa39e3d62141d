"""Vocabularies, multiwords, classes and topics."""

import math
import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from lm_reference import random_model, random_sentences

from meetrec.lm.classes import train_class_model
from meetrec.lm.clustering import induce_classes
from meetrec.lm.corpus import Corpus
from meetrec.lm.io import load_any_lm
from meetrec.lm.multiwords import choose_multiwords, join_multiwords
from meetrec.lm.topic import Documents, filter_documents, matching_documents, topic_phrases
from meetrec.lm.vocabulary import select_vocabulary


def corpus(*sentences):
    return Corpus.from_sentences(sentences)


def test_the_vocabulary_follows_the_source_that_explains_the_held_out_text():
    sources = [corpus("THOU ART " * 500), corpus("REMOTE REMOTE REMOTE BUTTON BUTTON CHIP")]
    heldout = corpus("remote button remote thou unheard")
    chosen = select_vocabulary(sources, 2, heldout)
    assert chosen.words == ["REMOTE", "BUTTON"]
    assert (*chosen.weights, chosen.oov_rate) == pytest.approx((0.25, 0.75, 0.4))
    assert select_vocabulary(sources, 9, heldout, ["art", "chip", "no"]).words == ["ART", "CHIP"]


def test_multiwords_are_the_most_frequent_phrases_within_sentences():
    text = corpus(*["A LOT OF"] * 3, "A LOT", *["[NOISE] SO", "YES"] * 9, "SAID ONCE")
    assert choose_multiwords(text, 9) == ["A_LOT", "LOT_OF", "A_LOT_OF"]


def test_joining_takes_the_longest_multiword_from_the_left():
    text = corpus("A LOT OF A LOT A", "LOT OF SO SO SO SO SO", "A LOT")
    joined = join_multiwords(text, ["A_LOT_OF", "A_LOT", "LOT_OF", "SO_SO", "NOT_HERE"])
    expected = ["A_LOT_OF A_LOT A", "LOT_OF SO_SO SO_SO SO", "A_LOT"]
    assert list(map(" ".join, joined.sentences())) == expected


def class_likelihood(text, word_class):
    tokens = word_class[text.tokens].tolist()
    pairs = Counter(pair for pair in pairwise(tokens) if pair[1] != 1)
    total = sum(n * math.log(n) for n in pairs.values())
    return total - 2 * sum(n * math.log(n) for n in Counter(tokens).values())


def test_no_single_move_improves_the_induced_classes():
    text = Corpus.from_sentences(random_sentences(0, words="ABCDEFGHIJKL"))
    word_class = induce_classes(text, 4, iterations=50)
    best = class_likelihood(text, word_class)
    for word in range(3, len(text.words)):
        for other in range(3, 7):
            moved = np.where(np.arange(len(word_class)) == word, other, word_class)
            assert class_likelihood(text, moved) <= best + 1e-5


def test_a_class_model_finds_parts_of_speech_and_sums_to_one(tmp_path):
    kinds, draw = [["THE", "A"], ["CAT", "DOG", "HEN"], ["SAT", "RAN"]], random.Random(0)
    text = Corpus.from_sentences([list(map(draw.choice, kinds)) for _ in range(200)])
    train_class_model(text, 5, 3, [*text.words, "UNSEEN"]).save(tmp_path / "classes.npz")
    model = load_any_lm(tmp_path / "classes.npz")
    found = [set(model.word_class[model.numbers(kind)]) for kind in kinds]
    assert list(map(len, found)) == [1, 1, 1] and len(set.union(*found)) == 3
    following = [word for word in model.words if word != "<s>"]
    costs = [model.token_costs(corpus(f"THE CAT {word}"))[3] for word in following]
    assert np.exp(-np.array(costs)).sum() == pytest.approx(1, abs=1e-5)


def test_topic_phrases_are_frequent_in_few_documents_and_have_no_stop_word():
    filler = " ".join(f"W{number}" for number in range(25))
    documents = [
        corpus(filler, *["PAGE NUMBER"] * 3, *[phrase] * times, *[f"THE {phrase[:3]}"] * 9)
        for phrase, times in (("BEAM FORMING", 5), ("WORD LATTICE", 4), ("ROOM NOISE", 3))
    ]
    assert topic_phrases(documents, ["the"], 2) == [("BEAM", "FORMING"), ("WORD", "LATTICE")]


def test_documents_are_normalised_matched_and_filtered(tmp_path):
    for name, words in (("near", "ABCDEFGH"), ("far", "HGFEDCBA"), ("foreign", "STUVWXYZ")):
        lines = map(" ".join, random_sentences(5, 50, words))
        (tmp_path / name).write_text("\n".join(lines).lower())
    (tmp_path / "prose").write_text("Mr. Lee has 2\nnew ideas. Good!\n\nThe end")
    (tmp_path / "picture").write_bytes(b"\x89PNG\0\0\0\1")
    documents, model = Documents(tmp_path), random_model(0, 3)

    everything = filter_documents(documents, model)
    assert [path.name for path in everything.kept][:2] == ["near", "far"]
    assert [path.name for path in documents.skipped] == ["picture"]
    few = filter_documents(documents, model, max_words=300)
    assert [path.name for path in few.kept] == ["near"] and len(few.rejected) == 3
    assert list(few.text.sentences()) == random_sentences(5, 50)

    queries = [(("two", "new"), ("good",)), (("a",), ("z",))]
    [(_, prose)] = matching_documents(documents, queries)
    expected = ["MISTER LEE HAS TWO NEW IDEAS", "GOOD", "THE END"]
    assert list(map(" ".join, prose.sentences())) == expected
