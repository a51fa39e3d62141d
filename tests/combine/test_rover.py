import random
import subprocess

import pytest

from meetrec.combine import word_slots
from meetrec.combine.rover import RoverOptions, rover
from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord, read_ctm, write_ctm


def noisy_systems(seed, count, words, pauses=True):
    rng = random.Random(seed)
    vocabulary = [f"w{n}" for n in range(30)]
    systems, time = [[] for _ in range(count)], 0.0
    for word in rng.choices(vocabulary, k=words):
        time += 0.4 + (rng.uniform(0, 2) if pauses and rng.random() < 0.15 else 0)
        for system in systems:
            heard = [word] if rng.random() > 0.25 else rng.choices(vocabulary, k=rng.randrange(3))
            for n, text in enumerate(heard):
                confidence = round(rng.uniform(0.05, 1), 4)
                system.append(CtmWord("m", "a", round(time + 0.2 * n, 2), 0.18, text, confidence))
    return systems


def timed(text, confidence=None, recording="m"):
    return [
        CtmWord(recording, "1", n, 0.9, word, confidence) for n, word in enumerate(text.split())
    ]


def text(words):
    return " ".join(word.word for word in words)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize(
    ("rule", "method", "alpha"),
    [
        ("average", "meth1", 1),
        ("average", "meth1", 0.4),
        ("maximum", "maxconf", 0.3),
        ("sum", "avgconf", 0.5),
    ],
)
def test_equals_nists_rover(tmp_path, program, cli, count, rule, method, alpha):
    paths = [tmp_path / f"{n}.ctm" for n in range(count)]
    for path, words in zip(paths, noisy_systems(0, count, 600), strict=True):
        write_ctm(path, words)
    inputs = [field for path in paths for field in ("-h", path, "ctm")]
    options = ["-m", method, "-a", str(alpha), "-c", "0.55", "-o", tmp_path / "nist.ctm"]
    subprocess.run([program("sctk"), "rover", *inputs, *options], check=True, capture_output=True)
    options = ["--confidence", rule, "--alpha", alpha, "--null-confidence", 0.55]
    assert (
        cli("combine", "--method", "rover", *options, "--out", tmp_path / "ours.ctm", *paths)[0]
        == 0
    )
    ours, theirs = read_ctm(tmp_path / "ours.ctm"), read_ctm(tmp_path / "nist.ctm")
    assert [w.word for w in ours] == [w.word for w in theirs]
    assert [w.confidence for w in ours] == pytest.approx([w.confidence for w in theirs], abs=1e-5)
    assert [w.duration for w in ours] == pytest.approx([w.duration for w in theirs], abs=2e-3)


def test_the_band_changes_nothing_in_speech_without_pauses(monkeypatch):
    systems = noisy_systems(1, 3, 1500, pauses=False)
    del systems[1][300:900]
    banded = rover(systems)
    monkeypatch.setattr(word_slots, "BAND_WORDS", 10_000)
    assert banded == rover(systems)


def test_weights_and_confidences_outvote_a_majority():
    systems = [timed("a x c", 0.3), timed("A X C", 0.3), timed("a b c", 0.9)]
    assert text(rover(systems)) == "a x c"
    assert text(rover(systems, [1, 1, 3])) == "a b c"
    assert text(rover(systems, [0, 1, 0])) == "A X C"
    assert text(rover(systems, options=RoverOptions(alpha=0.5))) == "a b c"


def test_a_system_without_a_recording_votes_for_silence(caplog):
    both = timed("a b") + timed("c", recording="n")
    combined = rover([timed("a b") + timed("z", recording="o"), both, both])
    assert text(combined) == "a b c"
    assert combined[-1].confidence == pytest.approx(2 / 3)
    assert "system 1 votes for no words in 1 recordings: n 1" in caplog.text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rover([timed("a"), timed("a")], [1]), "2 systems and 1 weights"),
        (lambda: rover([timed("a"), timed("a")], [1, -1]), "zero or more"),
        (lambda: rover([timed("a"), timed("a", recording="n")]), "no recording and channel in"),
        (lambda: rover([timed("a")] * 2, options=RoverOptions(alpha=0.5)), "needs confidences"),
        (lambda: RoverOptions(alpha=2), "alpha"),
        (lambda: RoverOptions(confidence="median"), "one of"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(MeetrecError, match=message):
        call()


def test_tags_do_not_split_a_vote_and_a_negative_duration_is_taken(tmp_path, cli):
    for name, word in zip("abc", ("he", "we;x", "we;y"), strict=True):
        (tmp_path / name).write_text(f"m 1 0.1 0.2 {word}\nm 1 0.4 -0.01 ship\n")
    status, _, err = cli("combine", "--out", tmp_path / "out", *(tmp_path / n for n in "abc"))
    assert status == 0 and "a:2: the duration is negative" in err
    rows = [line.split()[3:5] for line in (tmp_path / "out").read_text().splitlines()]
    assert rows == [["0.200", "we"], ["0.000", "ship"]]
