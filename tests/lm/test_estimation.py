import gzip
import lzma
import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from lm_reference import (
    entries_of,
    random_model,
    random_sentences,
    word_cost,
    worst_normalisation_error,
)

from meetrec.errors import MeetrecError
from meetrec.lm.corpus import Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.marginals import marginals
from meetrec.lm.mixture import Interpolation, mix_ngrams, mixture_weights
from meetrec.lm.ngram import fit_backoff, select_ngrams
from meetrec.lm.perplexity import perplexity
from meetrec.lm.pruning import _losses, prune_ngram


def plain_kneser_ney(sentences, order):
    """{n-gram: probability}, from Chen and Goodman's formulas."""
    padded = [("<s>", *words, "</s>") for words in sentences]
    orders = range(1, order + 1)
    seen = Counter(s[i : i + n] for s in padded for n in orders for i in range(len(s) - n + 1))
    counts = Counter(ngram[1:] for ngram in seen if len(ngram) > 1)
    counts.update({g: n for g, n in seen.items() if len(g) == order or g[0] == "<s>"})
    del counts["<s>",]
    probability = {(): 1 / (sum(len(ngram) == 1 for ngram in counts) + 1)}
    for n in orders:
        own = {ngram: count for ngram, count in counts.items() if len(ngram) == n}
        t, discount = Counter(own.values()), {1: 0.5, 2: 1.0, 3: 1.5}
        if all(t[k] for k in (1, 2, 3, 4)):
            found = {k: k - (k + 1) * t[1] / (t[1] + 2 * t[2]) * t[k + 1] / t[k] for k in discount}
            discount = found if min(found.values()) > 0 else discount
        total, freed = Counter(), Counter()
        for ngram, count in own.items():
            total[ngram[:-1]] += count
            freed[ngram[:-1]] += discount[min(count, 3)]
        for ngram, count in own.items():
            mass = count - discount[min(count, 3)] + freed[ngram[:-1]] * probability[ngram[1:]]
            probability[ngram] = mass / total[ngram[:-1]]
    del probability[()]
    return probability


@pytest.mark.parametrize("order", range(1, 8))
def test_kneser_ney_follows_the_formulas(order):
    model = random_model(0, order)
    found = {ngram: math.exp(-cost) for ngram, (cost, _) in entries_of(model).items()}
    del found["<s>",], found["<unk>",]
    assert found == pytest.approx(plain_kneser_ney(random_sentences(0), order), rel=1e-5)
    assert worst_normalisation_error(model) < 1e-5


def test_the_novels_give_the_counts_and_perplexity_of_kenlm(shared_data):
    model = train_ngram([shared_data / "text/novels.txt.xz"], 4)
    assert model.counts == (83_942, 2_214_688, 6_992_435, 10_482_912)
    files = (shared_data / "librispeech/eval").rglob("*.trans.txt")
    lines = [line.split()[1:] for path in files for line in path.read_text().splitlines()]
    score = perplexity(model, Corpus.from_sentences(lines))
    assert (score.perplexity, score.oovs) == (pytest.approx(292.95, abs=0.01), 104)


def test_a_tiny_text_falls_back_to_fixed_discounts_and_says_so(caplog):
    model = train_ngram(Corpus.from_sentences(["YES"]), 7)
    assert model.counts == (4, 2, 1, 0, 0, 0, 0) and worst_normalisation_error(model) < 1e-6
    assert "2-grams do not define discounts" in caplog.text


def test_cutoffs_drop_rare_ngrams_and_keep_the_sum():
    model = random_model(0, 4, cutoffs=(0, 0, 2))
    padded = [("<s>", *words, "</s>") for words in random_sentences(0)]
    for n, least in ((2, 1), (3, 3), (4, 3)):
        seen = Counter(s[i : i + n] for s in padded for i in range(len(s) - n + 1))
        assert model.counts[n - 1] == sum(count >= least for count in seen.values())
    assert worst_normalisation_error(model) < 1e-5


def test_a_vocabulary_in_another_letter_case_closes_the_model():
    model = random_model(0, 3, vocabulary=["a", "b", "never", "<UNK>"])
    assert model.words == ["<unk>", "<s>", "</s>", "a", "b", "never"]
    assert {("a", "b"), ("a", "<unk>")} <= entries_of(model).keys()
    assert worst_normalisation_error(model) < 1e-5


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress("UN CAFÉ\nOUI".encode(), mtime=0),  # its bytes are in the test id
        lzma.compress("UN CAFÉ\nOUI\n".encode()),
        "\r\nUN\tCAFÉ \r\n\r\nOUI\r\n".encode("utf-8-sig"),
        "UN\xa0CAFÉ\nOUI\n".encode("latin-1"),
        "UN CAFE\u0301\nOUI\n".encode("utf-16"),
        "<s> UN CAFÉ </s>\n<S> OUI </S>\n".encode(),
    ],
)
def test_text_as_people_save_it(data, tmp_path):
    (tmp_path / "text").write_bytes(data)
    assert list(Corpus.read([tmp_path / "text"]).sentences()) == [["UN", "CAFÉ"], ["OUI"]]


def history_distribution(entries, words, order):
    """The stationary distribution over whole histories."""
    mass = {("<s>",): 1.0}
    for _ in range(60):
        following = defaultdict(float)
        for history, share in mass.items():
            for word in words:
                after = ("<s>",) if word == "</s>" else (*history, word)[1 - order :]
                following[after] += share * math.exp(-word_cost(entries, history, word))
        mass = following
    return mass


@pytest.fixture(scope="module")
def small():
    """A trigram, its entries, and the probability of each (history, word) in its own text."""
    model = random_model(0, 3, count=60, words="ABCD")
    entries, words = entries_of(model), [word for word in model.words if word != "<s>"]
    events = {
        (history, word): share * math.exp(-word_cost(entries, history, word))
        for history, share in history_distribution(entries, words, 3).items()
        for word in words
    }
    return model, entries, events


def cross_entropy(events, model):
    entries = entries_of(model)
    return sum(share * word_cost(entries, *event) for event, share in events.items())


def test_marginals_are_those_of_the_markov_chain(small):
    model, entries, events = small
    expected = [
        sum(share for (h, w), share in events.items() if (*h, w)[-len(ngram) :] == ngram)
        for ngram in entries
    ]
    assert marginals(model).event[1:] == pytest.approx(expected, rel=0.05, abs=1e-9)


def test_the_loss_of_an_ngram_is_the_entropy_that_dropping_it_adds(small):
    model, _, events = small
    losses, level = _losses(model, marginals(model).history), model.level(3)
    for node in range(level.start, level.stop, 4):
        without = select_ngrams(model, np.arange(len(losses)) != node)
        fit_backoff(without, 3)
        added = cross_entropy(events, without) - cross_entropy(events, model)
        assert losses[node] == pytest.approx(added, rel=0.05, abs=1e-6)


@pytest.mark.parametrize("size", [7, 15, 30, 50])
def test_pruning_meets_the_size_and_refitting_comes_closer_to_the_whole_model(small, size):
    model, _, events = small
    plain, refitted = (prune_ngram(model, size=size, refit=refit) for refit in (False, True))
    assert sum(plain.counts) == sum(refitted.counts) == size
    assert max(map(worst_normalisation_error, (plain, refitted))) < 1e-5
    whole, close, far = (cross_entropy(events, each) for each in (model, refitted, plain))
    assert whole < close < far


def test_a_higher_threshold_leaves_less_of_a_mixed_seven_gram():
    model = mix_ngrams([random_model(0, 7), random_model(1, 3, words="ABCXY")], [0.6, 0.4])
    pruned = [prune_ngram(model, threshold) for threshold in (0, 1e-5, 1e-3)]
    assert (
        sum(model.counts) == sum(pruned[0].counts) > sum(pruned[1].counts) > sum(pruned[2].counts)
    )
    assert max(map(worst_normalisation_error, pruned)) < 1e-4


def test_a_merged_mixture_is_exact_on_its_ngrams():
    first, second = random_model(0, 3, words="ABCD"), random_model(1, 2, words="abx")
    merged = entries_of(mix_ngrams([first, second], [3, 1]))
    one, two = entries_of(first), entries_of(second)
    assert one.keys() < merged.keys() and ("A", "x") in merged
    for *history, word in merged.keys() - {("<s>",)}:
        expected = 0.0
        for entries, weight, spell in ((one, 0.75, str), (two, 0.25, str.lower)):
            known = tuple(w if (w,) in entries else "<unk>" for w in map(spell, history))
            if (spell(word),) in entries:
                expected += weight * math.exp(-word_cost(entries, known, spell(word)))
        assert math.exp(-merged[*history, word][0]) == pytest.approx(expected, rel=1e-5)


def test_em_finds_the_weights_of_lowest_perplexity():
    models = [random_model(0, 3), random_model(1, 3, words="HGFEDCBA")]
    text = Corpus.from_sentences(random_sentences(2, 150) + random_sentences(3, 50, "HGFEDCBA"))
    weight = mixture_weights(models, text)[0]
    best, *others = (
        perplexity(Interpolation(models, [w, 1 - w]), text).perplexity
        for w in (weight, weight - 0.01, weight + 0.01)
    )
    assert 0.6 < weight < 0.9 and best < min(others)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "order must be"),
        ({"order": 3, "cutoffs": (0, 2, 1)}, "never fall"),
        ({"order": 2, "vocabulary": ["OTHER"]}, "no word of the text"),
        ({"order": 2, "vocabulary": ["A B"]}, "hold a space"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(MeetrecError, match=message):
        random_model(0, **options)
