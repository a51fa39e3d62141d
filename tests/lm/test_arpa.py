import gzip
import lzma

import numpy as np
import pytest
from lm_reference import LN10, entries_of, holed_entries, model_of, random_model, sentence_cost

from meetrec.errors import MeetrecError
from meetrec.formats import text
from meetrec.lm.automaton import BackoffAutomaton, end_cost, step
from meetrec.lm.io import load_lm, save_lm
from meetrec.lm.perplexity import perplexity, sentence_costs

CLEAN = """\\data\\
ngram 1=5
ngram 2=2

\\1-grams:
-1\t<unk>
-99\t<s>\t-0.25
-0.5\t</s>
-0.75\tCAFÉ\t0.125
-1.5\tA\\B

\\2-grams:
-0.125\t<s> CAFÉ
-0.25\tCAFÉ </s>

\\end\\
"""
EXPECTED = {
    ("<unk>",): (1, 0),
    ("<s>",): (99, 0.25),
    ("</s>",): (0.5, 0),
    ("CAFÉ",): (0.75, -0.125),
    ("A\\B",): (1.5, 0),
    ("<s>", "CAFÉ"): (0.125, 0),
    ("CAFÉ", "</s>"): (0.25, 0),
}
EMPTY_TOP = CLEAN.replace("2=2\n", "2=2\nngram 3=0\n")
FORMS = {
    "clean": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "latin-1": CLEAN.encode("latin-1"),
    "spaces": CLEAN.replace("=", " =   ").replace("\t", "\xa0 ").replace("\n", " \n ").encode(),
    "preamble": f"Mark: \\data\\\nngram 1=nr\n\\1-grams:\n\\end\\\n{CLEAN}the end".encode(),
    "capitals": CLEAN.replace("<unk>", "<UNK>").replace("s>", "S>").encode(),
    "numbers": CLEAN.replace("-99", "-inf").replace("-0.125", "-1.25E-01").encode(),
    "empty top order": EMPTY_TOP.replace("\\end", "\\3-grams:\n\\end").encode(),
    "absent top order": EMPTY_TOP.encode(),
}


def assert_same(found, expected, scale=1.0):
    assert found.keys() == expected.keys()
    wanted = scale * np.array([expected[ngram] for ngram in found])
    np.testing.assert_allclose(list(found.values()), wanted, atol=2e-5)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_model(form, tmp_path):
    (path := tmp_path / "a modèl").write_bytes(FORMS[form])
    assert_same(entries_of(load_lm(path)), EXPECTED, LN10)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.75", "-0,75", ":9: expected a base-10 logarithm"),
        ("-0.75", "nan", ":9: expected a base-10 logarithm"),
        ("-0.75", "0.75", ":9: a log probability cannot be above 0"),
        ("<s> CAFÉ", "<s> TEA", ":13: 'TEA' is in this 2-gram"),
        ("<s> CAFÉ", "<s>", ":13: a 2-gram needs"),
        ("<s> CAFÉ", "<s> CAFÉ 0 0", ":13: too many fields"),
        ("CAFÉ </s>", "<s> CAFÉ", ":14: this 2-gram is already on line 13"),
        ("A\\B", "CAFÉ", ":10: this 1-gram is already on line 9"),
        ("2=2", "2=999999999999", ":16: the 2-grams end after 2, but line 3 gives"),
        ("2=2", "2=two", ":3: expected 'ngram 2=COUNT'"),
        ("\\2-grams", "\\3-grams", ":12: .* does not fit"),
        ("\n\\end\\\n", "", ":14: the file ends without"),
        ("\\data\\", "", "no .data. line"),
        ("</s>", "END", "no sentence could end"),
        (CLEAN, "\\data\\\nngram 1=0\n\\end\\", ":3: the model has no words"),
    ],
)
@pytest.mark.parametrize("block", [7, 1000])
def test_damage_is_reported_with_its_line(old, new, message, block, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", block)
    (path := tmp_path / "lm.arpa").write_text(CLEAN.replace(old, new), "utf-8")
    with pytest.raises(MeetrecError, match=message):
        load_lm(path)


@pytest.mark.parametrize("name", ["lm.arpa", "lm.arpa.gz", "lm.npz"])
@pytest.mark.parametrize("order", [1, 7, 10])
def test_models_survive_being_saved(name, order, tmp_path):
    model = random_model(0, order, count=40)
    save_lm(model, tmp_path / name)
    loaded = load_lm(tmp_path / name)
    assert (loaded.words, loaded.counts) == (model.words, model.counts)
    assert_same(entries_of(loaded), entries_of(model))
    np.testing.assert_array_equal(loaded.trie.suffix, model.trie.suffix)


def test_a_stored_model_with_a_bad_link_is_refused(tmp_path):
    model = random_model(0, 2)
    model.trie.suffix[-1] = 10**6
    model.save(tmp_path / "lm.npz")
    with pytest.raises(MeetrecError, match="damaged"):
        load_lm(tmp_path / "lm.npz")


@pytest.mark.parametrize("seed", range(10))
def test_model_and_automaton_are_right_when_lower_orders_are_missing(seed, tmp_path):
    entries = holed_entries(seed, order=1 + seed % 5)
    model = model_of(entries, tmp_path / "lm.arpa")
    rng = np.random.default_rng(seed)
    sentences = [rng.choice(list("ABC"), rng.integers(8)).tolist() for _ in range(60)]
    expected = [sentence_cost(entries, words) for words in sentences]
    assert sentence_costs(model, sentences) == pytest.approx(expected, abs=1e-4)

    automaton = BackoffAutomaton.from_model(model)
    assert {model.words[word] for word in automaton.arc_word} == set("ABC")
    for words, wanted in zip(sentences, expected, strict=True):
        state, total = automaton.start, 0.0
        for word in model.numbers(words).tolist():
            cost, state = step(automaton, state, word)
            total += cost
        assert total + end_cost(automaton, state) == pytest.approx(wanted, abs=1e-4)


def test_files_from_sphinx_and_irstlm_load(shared_data):
    an4 = load_lm(shared_data / "an4/etc/an4.lm")
    assert an4.counts == (107, 1) and "<unk>" in an4.words
    assert sentence_costs(an4, [["YES"]]) == pytest.approx([2 * 2.0253 * LN10])
    irstlm = load_lm(shared_data / "librispeech/lang/3gram.pruned.arpa.gz")
    assert irstlm.counts == (40597, 294786, 142678)


@pytest.mark.parametrize("word", ["NEW\xa0YORK", "1\u202f000", "\u3000", "\u200b", "CAFE\u0301"])
def test_a_word_that_cleaning_would_lose_stays_as_written(tmp_path, word):
    arpa = CLEAN.replace("A\\B", word).replace("<s> CAFÉ", f"<s> {word}")
    (tmp_path / "a").write_text(arpa)
    (tmp_path / "text").write_text(f"{word} CAFÉ\xa0CAFÉ\n")
    save_lm(load_lm(tmp_path / "a"), tmp_path / "b")
    model = load_lm(tmp_path / "b")
    assert {word, "CAFÉ"} < set(model.words)
    score = perplexity(model, tmp_path / "text")
    assert (score.words, score.oovs) == (3, 0)
    assert score.cost == pytest.approx(LN10 * (0.125 + 0.75 + (0.75 - 0.125) + 0.25))
