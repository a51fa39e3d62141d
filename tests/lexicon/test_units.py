import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meetrec.errors import MeetrecError
from meetrec.lexicon.lexicon import phone_set
from meetrec.lexicon.unit_lexicon import UnitLexiconOptions, unit_lexicon
from meetrec.lexicon.units import UnitModel, UnitOptions, begins_word, train_units
from meetrec.pipeline.hypotheses import Word, plain_words
from meetrec.pipeline.spelling import unit_as_word

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def counts(cmu):
    return {word: 1 + len(word) % 3 for word in list(cmu)[::80]} | {"THE": 500, "[NOISE]": 9}


@pytest.fixture(scope="module", params=["bpe", "unigram"])
def model(request, counts):
    return train_units(counts, UnitOptions(200, request.param))


def join_units(units):
    return plain_words(Word(unit_as_word(unit), n, n + 1, 1) for n, unit in enumerate(units))


@given(st.lists(st.text("ABEQSTXZ'", min_size=1) | st.sampled_from(["<unk>", "[NOISE]"])))
def test_words_come_back_with_their_units(model, words):
    units = model.split(words)
    joined = join_units(units)
    assert set(units) <= set(model.units)
    assert [word.text for word in joined] == words
    assert [units[first:end] for _, first, end, _ in joined] == [model.split([w]) for w in words]
    assert sum(map(begins_word, units)) == len(words)


def test_what_cannot_be_split(model):
    assert model.split(["TH-", "你好", "<UNK>"]) == ["<unk>"] * 3


def test_units_can_say_the_words_they_were_cut_from(model, counts, cmu, g2p):
    words = {word: cmu[word] for word in counts if word in cmu}
    lexicon = unit_lexicon(model, counts, words, g2p, UnitLexiconOptions(1000, 0))
    assert list(lexicon) == model.units
    assert all(variants and all(v.phones for v in variants) for variants in lexicon.values())
    assert set(phone_set(lexicon)) <= {*phone_set(cmu), "SPN", "NSN", "LAU"}
    assert lexicon["▁THE"][0].phones[0] == "DH"
    assert lexicon["ING"][0].phones == ("IH", "NG")
    short = [w for w in words if len(model.split([w])) <= min(3, len(words[w][0].phones))]
    assert len(short) > 200
    for word in short:
        choices = itertools.product(*(lexicon[unit] for unit in model.split([word])))
        assert words[word][0].phones in {sum((v.phones for v in c), ()) for c in choices}


def test_stored_model(model, counts, tmp_path):
    model.save(tmp_path / "units.npz")
    assert UnitModel.load(tmp_path / "units.npz").split(counts) == model.split(counts)


def test_small_texts():
    assert join_units(train_units({"HELLO": 1}).split(["HOLE"]))[0].text == "HOLE"
    with pytest.raises(MeetrecError, match="need 6 units"):
        train_units({"HELLO": 1}, UnitOptions(5))
    with pytest.raises(MeetrecError, match="no words"):
        train_units({"<unk>": 1})
