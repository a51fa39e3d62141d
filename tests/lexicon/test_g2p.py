import itertools
import math

import numpy as np
import pytest

from meetrec.errors import MeetrecError
from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.lexicon.alignment import _expected_counts, train_aligner
from meetrec.lexicon.g2p import G2P, G2POptions, train_g2p
from meetrec.lexicon.g2p_errors import G2PErrors, evaluate_g2p, hold_out
from meetrec.lexicon.g2p_search import best_graphones
from meetrec.lexicon.lexicon import Pronunciation
from meetrec.lm.corpus import Corpus


def test_alignment_matches_enumeration():
    word, phones = "BOXES", ("B", "AA", "K", "S", "IH", "Z")
    aligner = train_aligner([(word, phones)], iterations=1)
    aligner.table[:] = np.random.default_rng(0).uniform(0.1, 1, aligner.table.shape)
    expected, weights = np.zeros(aligner.table.shape), {}
    for lengths in itertools.product(range(3), repeat=len(word)):
        if sum(lengths) == len(phones):
            spans = itertools.pairwise([0, *itertools.accumulate(lengths)])
            columns = [aligner.chunks.index(phones[start:end]) for start, end in spans]
            cells = [aligner.letters.index(letter) for letter in word], columns
            weights[lengths] = aligner.table[cells].prod()
            expected[cells] += weights[lengths]
    counts = _expected_counts(aligner.table, *aligner._pack([(word, phones)]))
    np.testing.assert_allclose(counts, expected / sum(weights.values()), atol=1e-12)
    assert aligner.align([(word, phones), ("X", phones)]) == [
        list(max(weights, key=weights.get)),
        None,
    ]


def test_search_matches_enumeration(g2p):
    first, letters = g2p._first_graphone, [g2p.aligner.letters.index(c) for c in "TAC"]
    paths = list(itertools.product(*(range(first[at], first[at + 1]) for at in letters)))
    corpus = Corpus.from_sentences([g2p.ngram.words[label] for label in path] for path in paths)
    expected = g2p.ngram.token_costs(corpus).reshape(len(paths), -1).sum(axis=1)
    costs, found = best_graphones(g2p._automaton, first, np.array(letters), 200)
    for mine, reference in zip(costs.argsort()[:3], expected.argsort()[:3], strict=True):
        assert tuple(found[mine]) == paths[reference]
        assert math.isclose(costs[mine], expected[reference], rel_tol=1e-5)


def test_word_errors_on_cmudict(cmu):
    training, held_out = hold_out(cmu)
    assert training.keys().isdisjoint(held_out)
    assert len(held_out) == pytest.approx(len(cmu) / 10, rel=0.05)
    errors = evaluate_g2p(train_g2p(training), dict(list(held_out.items())[::3]))
    assert errors.word_error_rate < 27  # 25.3 on all held-out words; these are a third
    assert errors.phone_error_rate < 6.8  # 6.1


def test_errors_are_against_the_nearest_variant(g2p):
    reference = {
        "BAT": (Pronunciation(("Z",)), Pronunciation(("B", "AE", "T"))),
        "PIN": (Pronunciation(("S", "P", "IY", "N")),),
        "你": (Pronunciation(("N", "IY")),),
    }
    assert evaluate_g2p(g2p, reference) == G2PErrors(3, 2, 9, 4)


def test_odd_spellings(g2p):
    assert g2p.pronounce("naïveté") == g2p.pronounce("NAIVETE") != ()
    assert [g2p.pronounce(word) for word in ("", "你好", "B2B", "A" * 101)] == [()] * 4


def test_stored_model(g2p, tmp_path):
    path = tmp_path / "g2p.npz"
    g2p.save(path)
    assert G2P.load(path).pronounce("MEETREC", 3) == g2p.pronounce("MEETREC", 3)
    arrays, stored = load_arrays(path, "G2P model", 1)
    save_arrays(path, "G2P model", 1, arrays, **stored | {"letters": "AB"})
    with pytest.raises(MeetrecError, match="damaged"):
        G2P.load(path)


def test_tiny_and_useless_lexicons():
    tiny = train_g2p({"AB": (Pronunciation(("a", "b")),), "B": (Pronunciation(("b",)),)})
    assert tiny.pronounce("BAB")[0].phones == ("b", "a", "b")
    with pytest.raises(MeetrecError, match="no ordinary words"):
        train_g2p({"<unk>": (Pronunciation(("SPN",)),)})
    with pytest.raises(MeetrecError, match="order"):
        G2POptions(order=0)
