"""AMI's and ICSI's complete annotations, against counts taken from the XML without a parser.

To be quick, only some meetings are read (among them those with known faults), unless
MEETREC_TEST_FULL is set.
"""

import html
import itertools
import os
import random
import re
import struct
import tarfile
from collections import Counter

import pytest

from meetrec.captions.simulation import corrupt
from meetrec.data_prep import ami, corpora, icsi
from meetrec.data_prep.repeats import match_recordings
from meetrec.formats.stm import read_stm
from meetrec.lexicon.normalize import normalize

FULL = bool(os.environ.get("MEETREC_TEST_FULL"))
CHOSEN = re.compile(
    ""
    if FULL
    else "ES2011|IS1008|TS3004|IB40|TS3003d|ES2008a|EN2005a|Bmr0(13|18|19|21)|Bro021|Bns001"
)
STAND_IN_BYTES = 2 * 16000 * 7200


def stand_in(path):
    """Two hours of silence that take no room on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    size = STAND_IN_BYTES
    with path.open("wb") as file:
        file.write(struct.pack("<4sI8sI", b"RIFF", size + 36, b"WAVEfmt ", 16))
        file.write(struct.pack("<HHIIHH4sI", 1, 1, 16000, 32000, 2, 16, b"data", size))
        file.truncate(size + 44)


@pytest.fixture
def unpack(shared_data, tmp_path):
    def run(name):
        with tarfile.open(shared_data / name / "annotations.tar.xz") as tar:
            for member in tar:
                if CHOSEN.search(member.name) or not re.search(r"\.[A-Z]?\.", member.name):
                    tar.extract(member, tmp_path, filter="data")
        return tmp_path / "annotations"

    return run


def count_words(tokens):
    return sum(len(normalize(html.unescape(token))) * n for token, n in Counter(tokens).items())


def written_words(out, condition):
    """(meeting, speaker) -> words in the references, once no speaker overlaps themself."""
    segments = [s for path in out.glob(f"*/{condition}/ref.stm") for s in read_stm(path)]
    segments.sort(key=lambda s: (s.recording, s.speaker, s.start))
    for one, other in itertools.pairwise(segments):
        assert (one.recording, one.speaker) != (
            other.recording,
            other.speaker,
        ) or one.end <= other.start
    words = Counter()
    for segment in segments:
        words[segment.recording, segment.speaker] += len(segment.text.split())
    return words


def check_screen(out, condition):
    """No training meeting passes for a test, and a faulty excerpt of each test is still known."""
    training, tests = {}, {}
    for path in out.glob(f"*/{condition}/ref.stm"):
        own = training if path.parts[-3] == "train" else tests
        for each in sorted(read_stm(path), key=lambda each: each.start):
            if not each.ignored:
                own.setdefault(each.recording, []).append((each.speaker, each.text))
    rng, pool = random.Random(0), " ".join(text for _, text in tests[min(tests)]).split()
    excerpts = {
        name: [(who, " ".join(corrupt(text.split(), 0.2, pool, rng))) for who, text in own[50:150]]
        for name, own in tests.items()
    }
    chance = list(match_recordings(training, tests))
    found = [each for each in match_recordings(tests, excerpts) if each.is_repeat]
    shares = max(each.share for each in chance), min(each.share for each in found)
    print("other meetings share up to {:.1%}, faulty excerpts from {:.1%}".format(*shares))
    assert not any(each.is_repeat for each in chance)
    assert sorted((each.recording, each.test) for each in found) == [(n, n) for n in sorted(tests)]


def test_ami(unpack, tmp_path, prepared):
    annotations, expected, headsets = unpack("ami"), Counter(), {}
    table = (annotations / "corpusResources/meetings.xml").read_text("latin-1")
    for row in re.findall(r'observation="(\w+)"(.*?)</meeting>', table, re.DOTALL):
        if not CHOSEN.search(meeting := row[0]):
            continue
        for speaker in re.findall("<speaker .*", row[1]):
            field = dict(re.findall(r'(\w+)="(.*?)"', speaker))
            key = meeting, field["global_name"]
            headsets[key] = f"{meeting}.Headset-{field['channel']}.wav"
            stand_in(tmp_path / meeting / "audio" / headsets[key])
            text = (annotations / f"words/{meeting}.{field['nxt_agent']}.words.xml").read_text(
                "latin-1"
            )
            if meeting != "IB4005":
                expected[key] += count_words(
                    re.findall(r"<w (?![^>]*punc=)[^>]*>([^<]*)</w>", text)
                )
    report = corpora.prepare("ami", tmp_path, tmp_path / "out")
    print(report.summary())
    sizes = [(counts["ihm"].recordings, counts["ihm"].speakers) for counts in report.found.values()]
    assert sizes == ([(136, 152), (18, 21), (16, 16)] if FULL else [(2, 8), (18, 21), (1, 4)])
    untimed = ["ES2008a FEE029: Mm 'kay", "TS3003d MTD009PM: Good afternoon"]
    assert report.left_out["words with no times"] == untimed
    expected.subtract({("ES2008a", "FEE029"): 2, ("TS3003d", "MTD009PM"): 2})
    assert written_words(tmp_path / "out", "ihm") == expected
    check_screen(tmp_path / "out", "ihm")
    dev = prepared(tmp_path / "out/dev/ihm")
    for each in dev.supervisions:
        assert dev.source(each)[0].name == headsets[each["recording_id"], each["speaker"]]
    alone = [each for spoken in ami.transcripts(annotations, "dev").values() for each in spoken]
    assert [(each.id, each.text) for each in alone] == dev.column("id", "text")
    assert max(len(each.text.split()) for each in alone) < 45


def test_icsi(unpack, tmp_path):
    annotations, expected = unpack("icsi"), Counter()
    for path in (annotations / "Segments").iterdir():
        meeting, letter = path.name.split(".")[:2]
        stand_in(tmp_path / meeting / "chanF.wav")
        text = (annotations / f"Words/{meeting}.{letter}.words.xml").read_text("latin-1")
        spoken = " ".join(
            " ".join(re.findall("[A-Z]s?", word)) if "PLET" in tag and word != "OK" else word
            for tag, word in re.findall(r'<w ((?![^>]*c="APOSS")[^>]*)>([^<]*)</w>', text)
        )
        spoken = re.sub(r" '(re|m|ll|ve|d)\b", "", html.unescape(spoken))
        spoken = re.sub(r"(?i)\b(mm|uh|um|huh|nuh) - (hmm|hm|huh|uh|mm|hum)\b", r"\1-\2", spoken)
        for speaker in re.findall(r'participant="(\w+)"', path.read_text("latin-1"))[:1]:
            expected[meeting, speaker] += count_words(spoken.split())
    for channel in "0123458":
        stand_in(tmp_path / f"Bmr018/chan{channel}.wav")
    report = corpora.prepare("icsi", tmp_path, tmp_path / "out", conditions=["ihm", "sdm"])
    print(report.summary())
    assert [counts["sdm"].recordings for counts in report.found.values()] == [
        70 if FULL else 1,
        2,
        3,
    ]
    written = written_words(tmp_path / "out", "sdm")
    assert written.keys() == expected.keys()
    check_screen(tmp_path / "out", "sdm")
    # Chains such as "mm - hmm - hmm" are one word or several, as they are grouped.
    differences = [abs(written[key] - expected[key]) for key in expected]
    print(f"{written.total():,} words written, {expected.total():,} in the XML")
    assert max(differences) <= 3 and sum(differences) <= 2 + expected.total() // 20000
    assert report.found["eval"]["ihm"].speakers == 7  # only Bmr018's header is at hand

    from_nxt, from_mrt = (
        Counter(
            w.rstrip("-")
            for each in icsi.transcripts(root, "eval")["Bmr018"]
            for w in each.reference.split()
        )
        for root in (annotations, annotations / "mrt-sample")
    )
    assert from_nxt == from_mrt


def test_what_lhotse_writes_for_ami_keeps_its_words_and_headsets(unpack, tmp_path, prepared):
    from lhotse import load_manifest
    from lhotse.recipes import prepare_ami

    meetings = {"ES2008a": "train", "IS1008a": "dev", "TS3003d": "eval"}
    annotations = unpack("ami")
    for path in list(annotations.glob("*/*.?.*.xml")):
        if path.name.partition(".")[0] not in meetings:
            path.unlink()
    for name, channel in itertools.product(meetings, range(4)):
        stand_in(tmp_path / f"{name}/audio/{name}.Headset-{channel}.wav")
        stand_in(tmp_path / f"{name}/audio/{name}.Array1-0{channel + 1}.wav")
    for mic in ("ihm", "mdm"):
        prepare_ami(tmp_path, annotations, tmp_path / "manifests", mic, "full-corpus-asr")
    corpora.prepare("lhotse", tmp_path / "manifests", tmp_path / "out")
    corpora.prepare("ami", tmp_path, tmp_path / "own")
    for (name, subset), condition in itertools.product(meetings.items(), ("ihm", "sdm", "mdm")):
        found, own = (prepared(tmp_path / out / subset / condition) for out in ("out", "own"))
        assert found.recordings == own.recordings and list(own.recordings) == [name]
        seats = [{(s["speaker"], e.source(s)) for s in e.supervisions} for e in (found, own)]
        assert seats[0] == seats[1]
        part = f"{condition.replace('sdm', 'mdm')}_supervisions_{subset.replace('eval', 'test')}"
        given = load_manifest(tmp_path / f"manifests/ami-{part}.jsonl.gz")
        words = sum(len(text.split()) for text in found.column("text"))
        assert words == count_words(each.text for each in given)
        assert words == pytest.approx(count_words(own.column("text")), rel=0.03)
