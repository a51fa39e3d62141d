import pytest

from meetrec.errors import MeetrecError
from meetrec.lexicon.build import BuildOptions, LexiconReport, build_lexicon
from meetrec.lexicon.lexicon import Pronunciation, phone_set
from meetrec.lexicon.nonlexical import add_nonlexical_words
from meetrec.lexicon.phone_sets import map_phone_set
from meetrec.lexicon.probabilities import ProbabilityOptions, estimate_probabilities


def best(lexicon):
    return {word: " ".join(variants[0].phones) for word, variants in lexicon.items()}


def test_each_kind_of_word(cmu, g2p):
    expected = {
        "CAFÉ": "K AH F EY",
        "<unk>": "SPN",
        "MM-HMM": "M HH M",
        "A_LOT_OF": "AH L AA T AH V",
        "C_I_A": "S IY AY EY",
        "DRY-RUB": "D R AY R AH B",
        "BUTTON'S": "B AH T AH N Z",
        "BIT'S": "B IH T S",
        "MP3": "EH M P IY TH R IY",
        "BLICKING": "B L IH K IH NG",
        "FFT": "EH F EH F T IY",
        "TH-": "TH",
        "D-": "D",
        "-ING": "IH NG",
    }
    lexicon, report = build_lexicon([*map(str.lower, expected), "你好", "<s>", "</s>"], cmu, g2p)
    assert best(lexicon) == expected
    assert report == LexiconReport(
        found=["<unk>", "CAFÉ", "MM-HMM"],
        composed=["A_LOT_OF", "BIT'S", "BUTTON'S", "C_I_A", "DRY-RUB"],
        guessed=["BLICKING", "FFT", "MP3"],
        fragments=["-ING", "D-", "TH-"],
        missing=["你好"],
    )


def test_multiword_variants_multiply():
    base = {"A": (Pronunciation(("x",)), Pronunciation(("y",), 0.5))}
    variants = build_lexicon(["A_A"], base)[0]["A_A"]
    assert dict(variants) == {("x", "x"): 1, ("x", "y"): 0.5, ("y", "x"): 0.5, ("y", "y"): 0.25}


def test_a_multiword_keeps_its_reduced_forms(cmu):
    variants = build_lexicon(["TO_THE"], cmu)[0]["TO_THE"]
    assert ("T", "AH", "DH", "AH") in dict(variants)


def test_without_guessing(cmu, g2p):
    lexicon, report = build_lexicon(["BLICKING", "BLICKING_IT", "TH-"], cmu)
    assert (best(lexicon), report.missing) == ({"TH-": "SPN"}, ["BLICKING", "BLICKING_IT"])
    assert build_lexicon(["TH-"], cmu, g2p, BuildOptions(reject_fragments=True))[0] == lexicon


def test_probabilities_are_smoothed_and_pruned():
    variants = tuple(Pronunciation((phone,)) for phone in "xyz")
    lexicon = {"A": variants, "B": variants, "C": variants}
    counts = {("A", ("x",)): 4, ("A", ("y",)): 9, ("A", ("z",)): 1, ("B", ("z",)): 1}
    assert estimate_probabilities(lexicon, counts) == {
        "A": ((("y",), 1.0), (("x",), 0.5)),
        "B": ((("z",), 1.0), (("x",), 0.5), (("y",), 0.5)),
        "C": variants,
    }
    unpruned = estimate_probabilities(lexicon, counts, ProbabilityOptions(prune_below=0))
    assert unpruned["A"][2] == (("z",), 0.2)
    with pytest.raises(MeetrecError, match="A x_S"):
        estimate_probabilities(lexicon, {("A", ("x_S",)): 1})


def test_nonlexical_words(cmu):
    plain, dedicated = (
        add_nonlexical_words(cmu),
        add_nonlexical_words(cmu, filled_pause_phones=True),
    )
    assert plain["UM"] == cmu["UM"]
    assert {*phone_set(plain)} - {*phone_set(cmu)} == {"SPN", "NSN", "LAU"}
    assert (dedicated["UH"], dedicated["UM"]) == (((("PUH",), 1),), ((("PUH", "PUM"), 1),))
    assert dedicated["HUM"] == cmu["HUM"]
    foreign = add_nonlexical_words({"<unk>": (Pronunciation(("oov",)),)})
    assert phone_set(foreign) == ["LAU", "NSN", "oov"]


def test_phone_sets(cmu):
    lexicon = {word: cmu[word] for word in ("BUTTER", "BUTTON", "ATTACK", "WHISTLE")}
    lexicon |= {"BLUTTAL": (Pronunciation(("B", "L", "AH", "T", "AH", "L")),)}
    lexicon |= {"<unk>": (Pronunciation(("SPN",)),)}
    assert list(best(map_phone_set(lexicon, "sri")).values()) == (
        ["B AH DX ER", "B AH T AX N", "AX T AE K", "W IH S AX L", "B L AH DX AX L", "SPN"]
    )
    assert list(best(map_phone_set(lexicon, "syllabic")).values()) == (
        ["B AH T AXR", "B AH T EN", "AX T AE K", "WH IH S EL", "B L AH T EL", "SPN"]
    )
    with pytest.raises(MeetrecError, match="ARPAbet"):
        map_phone_set({"A": (Pronunciation(("a",)),)}, "sri")
