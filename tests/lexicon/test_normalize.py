import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meetrec.lexicon.normalize import normalize, normalize_for_scoring

CASES = {
    "Well, it\u2019s \u201cfine\u201d\u2014isn't it?": "WELL IT'S FINE ISN'T IT",
    "he said 'go home' to the boys' dog": "HE SAID GO HOME TO THE BOYS' DOG",
    "'Kay, get 'em goin'": "'KAY GET 'EM GOIN'",
    "T_V_ L_C_D_s D_'s U.S.A. A_LOT_OF R&D": "T V L C D'S D'S U S A A LOT OF R AND D",
    "dry-read well--no th- -ing so - yes": "DRY READ WELL NO TH- -ING SO YES",
    "th[e]- L_C_- re-re-": "TH- L C- RE RE-",
    "Uhm, Mm-hm. mhm uhhuh Uh-uh %uh OK": "UM MM-HMM MM-HMM UH-HUH UH-UH UH OKAY",
    "[laugh] {breath} <NOISE> ++COUGH++": "[LAUGHTER] [NOISE] [NOISE] [NOISE]",
    "<s> (( )) ((you know)) [inaudible] <UNK> </s>": "<unk> YOU KNOW <unk> <unk>",
    "Mr. and Mrs. Café": "MISTER AND MISSUS CAFÉ",
    "101 1,200 007 3.14": "ONE HUNDRED ONE ONE THOUSAND TWO HUNDRED ZERO ZERO SEVEN "
    "THREE POINT ONE FOUR",
    "in 1984, the 1990s, the 80's": "IN NINETEEN EIGHTY FOUR THE NINETEEN NINETIES THE EIGHTIES",
    "21st 3/4 ½ 50% -5": "TWENTY FIRST THREE QUARTERS ONE HALF FIFTY PERCENT MINUS FIVE",
    "$1 $0.01 £2.50 12€": "ONE DOLLAR ONE CENT TWO POUNDS FIFTY PENCE TWELVE EUROS",
    "$1.5 million, €3k": "ONE POINT FIVE MILLION DOLLARS THREE THOUSAND EUROS",
    "9:00 10:05": "NINE O'CLOCK TEN OH FIVE",
    "MP3 3-D COVID-19 5-10": "MP THREE THREE D COVID NINETEEN FIVE TEN",
    "MP3's MP3s": "MP THREE'S MP THREE'S",
    "9" * 5000: " ".join(["NINE"] * 5000),
    " ... \t": "",
}


@pytest.mark.parametrize(("text", "expected"), CASES.items(), ids=range(len(CASES)))
def test_spelling(text, expected):
    assert normalize(text) == expected.split()
    assert normalize(text.lower()) == expected.split()
    assert normalize(expected) == expected.split()


PIECES = [
    *"aSé'-_. ,()[]<>{}/%$&+01²ß\u0301",
    "uh",
    "mm",
    "hm",
    "ok",
    "em",
    "mr",
    "unk",
    "etc",
    " ",
]


@pytest.mark.slow
@settings(max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
def test_idempotent_and_without_digits(text):
    words = normalize(text)
    assert normalize(" ".join(words)) == words
    assert not any(character.isdecimal() for word in words for character in word)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("so [noise] <unk> (( )) ((yes))", "SO YES"),
        ("(uhm) (th-) (you know) ([noise])", "(UM) (TH-) (YOU) (KNOW)"),
        ("{ok/all right / @} {breath} 2", "{ OKAY / ALL RIGHT / @ } TWO"),
        ("{ (a) / [noise] }", "{ (A) / @ }"),
        ("(%hesitation) %bcack", "(%HESITATION) %BCACK"),
        ("ignore_time_segment_in_scoring", "IGNORE_TIME_SEGMENT_IN_SCORING"),
    ],
)
def test_scoring_keeps_mark_up(text, expected):
    assert normalize_for_scoring(text) == normalize_for_scoring(expected) == expected.split()


def test_read_speech_is_unchanged(shared_data):
    files = list(shared_data.glob("librispeech/**/*.trans.txt"))
    lines = [line.split()[1:] for file in files for line in file.read_text().splitlines()]
    for file in shared_data.glob("an4/etc/*.transcription"):
        rows = (line.split()[:-1] for line in file.read_text().splitlines())
        lines += [[word for word in row if word not in ("<s>", "</s>")] for row in rows]
    assert len(lines) > 3000
    assert [normalize(" ".join(words)) for words in lines] == lines
