import gzip

import pytest

from meetrec.errors import MeetrecError
from meetrec.lexicon.lexicon import Pronunciation, phone_set, read_lexicon, write_lexicon

CLEAN = "A AH\nA EY\nCAFÉ K AE F EY\n<unk> SPN\n"
EXPECTED = {
    "A": (Pronunciation(("AH",)), Pronunciation(("EY",))),
    "CAFÉ": (Pronunciation(("K", "AE", "F", "EY")),),
    "<unk>": (Pronunciation(("SPN",)),),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "my lexique é.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_lexicon(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.lower(),
        CLEAN.upper(),
        CLEAN * 2,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("latin-1"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace("É", "E\u0301"),
        gzip.compress(CLEAN.encode(), mtime=0),
        ";;; old\n# new\na  AH0\na(2) EY1 # letter\na(3) AH1\nCafé K AE0 F EY2\n<UNK> SPN",
        "A 1.0 AH\nA 1 EY\nCAFÉ K AE F EY\n<unk> 1,0 SPN\n",
        "A 1 AH\nA 1 EY\nCAFÉ 1 0.2 1.0 0.9 K AE F EY\n<unk> 1 SPN\n",
    ],
)
def test_every_form_reads_as_the_clean_file(read, content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    "content",
    ["SO s o\nSHOW S o\nOEUF 9 f\nEUX 2\n", "MA m a1\nAO AO1\nER ER2\nLI l i3\nLA l a4\n"],
)
def test_distinctive_case_and_digits_stay(read, content):
    expected = {line.split()[0]: tuple(line.split()[1:]) for line in content.splitlines()}
    assert {word: variants[0].phones for word, variants in read(content).items()} == expected


def test_exact_phones(read):
    assert read("a ah0\n", exact_phones=True) == {"A": (Pronunciation(("ah0",)),)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A AH\nB\n", ":2: 'B' has no phones"),
        ("A 0.5 AH\nB 0.5\n", ":2: 'B' has no phones"),
        ("A 0.5 AH\nB -0.7 B IY\n", ":2: a probability"),
        ("A 0.5 AH\nB nan B IY\n", ":2: a probability"),
        ("A 0.5 AH\nB 12 B IY\n", ":2: a probability"),
        (";;; nothing\n", "no words"),
    ],
)
def test_damage_is_named(read, content, message):
    with pytest.raises(MeetrecError, match=message):
        read(content)


@pytest.mark.parametrize("probability", [1.0, 1 / 3, 1e-7])
def test_round_trip(tmp_path, probability):
    lexicon = EXPECTED | {"B": (Pronunciation(("B", "IY")), Pronunciation(("B",), probability))}
    write_lexicon(tmp_path / "lexicon.txt", lexicon)
    assert read_lexicon(tmp_path / "lexicon.txt") == lexicon


def test_cmudict(cmu):
    assert len(phone_set(cmu)) == 39
    assert [variant.phones for variant in cmu["THE"]] == [("DH", "AH"), ("DH", "IY")]


def test_real_lexicons_use_the_phones_of_cmudict(shared_data, cmu):
    assert phone_set(read_lexicon(shared_data / "librispeech/lang/lexicon.txt")) == phone_set(cmu)
    an4 = read_lexicon(shared_data / "an4/etc/an4.dic")
    assert len(an4["AND"]) == 2
    assert set(phone_set(an4)) < set(phone_set(cmu))
