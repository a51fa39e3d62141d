"""SegLST, Kaldi's text and CTM references, and the normalisers."""

import json
import random

import kaldialign
import meeteval
import pytest

from meetrec.errors import MeetrecError
from meetrec.formats import seglst, text
from meetrec.formats.seglst import read_seglst

STM = ["m A ann 0 3 WE SHIP TWENTY ONE T_V_S", "m A bo 3 5 MM-HMM UM THE COLOUR'S GREY"]
WRITTEN = [("x", 0, 3, "We ship 21 TVs."), ("y", 3, 5, "The color is gray!")]
SEGMENT = '{"session_id": "m", "speaker": "x", "start_time": 0, "end_time": 1, "words": "a"}'


def entries(*rows):
    keys = "speaker", "start_time", "end_time", "words"
    return [{"session_id": "m", **dict(zip(keys, row, strict=True))} for row in rows]


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["wer", "sawer", "cpwer", "tcpwer", "tcorcwer"])
def test_whispers_normalizer_on_seglst(write, score, metric):
    ref, hyp = write("ref", *STM), write("hyp", json.dumps(entries(*WRITTEN), indent=1))
    report = score(ref, hyp, "--metric", metric, "--normalizer", "whisper")
    assert (report["errors"], report["words"], report["normalizer"]) == (0, 8, "whisper")
    assert score(ref, hyp, "--metric", metric)["errors"] > 5


def test_a_ctm_is_normalized_in_phrases_within_the_reference_segments(write, score):
    ref = write("ref", "m 1 ann 0 2 it's 21", "m 1 bo 2 3 2 um")
    words = ["It's", "twenty", "one", "uh", "two"]
    hyp = write("hyp", *(f"m 1 {n / 2} 0.5 {word}" for n, word in enumerate(words)))
    report = score(ref, hyp, "--normalizer", "whisper")
    assert (report["errors"], report["words"]) == (0, 4)


def test_seglst_has_no_markup_as_in_meeteval(write, score):
    said = entries(("ann", 0, 4, "Well; (uh) { @ so* th- a;b"), (7, 4, 5, "Yes"))
    heard = entries((0, "0.5", "4.0", "well; @ so the a"), (1, "4.1", "5", "Yes"))
    ref, hyp = write("ref", json.dumps(said)), write("hyp", *map(json.dumps, heard))
    untimed = [dict(segment, start_time=0, end_time=0) for segment in heard]
    expected = meeteval.wer.cp_word_error_rate(said, untimed)
    report = score(ref, hyp, "--metric", "cpwer", "--case-sensitive")
    assert (report["errors"], report["words"]) == (expected.errors, expected.length)
    assert score(ref, hyp, "--metric", "cpwer")["errors"] == expected.errors - 1


def test_seglst_without_times_gives_only_the_metrics_that_need_none(write, cli, score):
    rows = [{"session_id": "m", "speaker": s, "words": w} for s, w in ("xb", "yc", "xa")]
    ref, hyp = write("ref", "m 1 ann 0 1 b a", "m 1 bo 1 2 c"), write("hyp", json.dumps(rows))
    assert score(ref, hyp, "--metric", "cpwer")["errors"] == 0
    assert "without times" in cli("score", "--ref", ref, "--hyp", hyp, "--metric", "tcpwer")[2]


def test_der_of_segments_and_several_files(write, score):
    refs = write("a", "m 1 ann 0 4 a"), write("b", "n 1 bo 0 4 b")
    hyp = write("hyp", json.dumps(entries(("x", 0, 3, "a"))))
    assert score(refs[0], hyp, "--ref", *refs, "--metric", "der", "--collar", 0)["der"] == 62.5


def test_each_ctm_is_a_speaker_as_in_meeteval(write, score):
    ref = write("ref", "m 1 ann 0 2 a b", "m 1 bo 1 3 c")
    hyps = write("x", "m 1 1 1 c"), write("y", "m 1 0 1 a", "m 1 1 1 b")
    assert score(ref, hyps[0], "--hyp", *hyps, "--metric", "tcpwer")["errors"] == 0


def test_seglst_is_read_across_blocks(write, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 30)
    monkeypatch.setattr(seglst, "MAX_SEGMENT_CHARACTERS", 200)
    rows = entries(*(("x", n, n + 1, f"w{n}") for n in range(50)))
    segments = read_seglst(write("a", json.dumps(rows, indent=1)))
    assert [segment.text for segment in segments] == [row["words"] for row in rows]
    with pytest.raises(MeetrecError, match="b:1: the segment is longer than 200"):
        read_seglst(write("b", json.dumps(entries(("x", 0, 1, "w " * 200)))))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (SEGMENT, "expected , or ]"),
        (SEGMENT[:30], "not JSON"),
        ("3]", "expected a SegLST segment"),
        ('{"text": "a"}]', "needs session_id, but this one has text"),
        (SEGMENT.replace(": 0", ": NaN") + "]", "start_time must be a number"),
        (SEGMENT.replace('"a"', "null") + "]", "words must be text"),
        ('{"a": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_damaged_seglst_is_named_by_line(write, second, cause):
    with pytest.raises(MeetrecError, match=f"a:[23]: .*{cause}"):
        read_seglst(write("a", f"[{SEGMENT},", second))


@pytest.mark.parametrize("words", [["a", "(b)", "c-", "cd", "{", "e;f", "e"], list("0123")])
def test_kaldi_text_as_compute_wer(write, score, words):
    rng = random.Random(0)
    said, heard = (
        {f"#u{n}": rng.choices(words, k=rng.randint(least, 9)) for n in range(100)}
        for least in (1, 0)
    )
    ref, hyp = (
        write(name, *(" ".join([key, *row]) for key, row in side.items()))
        for name, side in (("ref", said), ("hyp", heard))
    )
    expected = [kaldialign.edit_distance(said[key], heard[key]) for key in said]
    report = score(ref, hyp)
    for ours, theirs in (("substitutions", "sub"), ("deletions", "del"), ("insertions", "ins")):
        assert report[ours] == sum(each[theirs] for each in expected)


def test_a_flag_settles_the_format(write, score):
    both = write("a", "u1 1 2 3 4")
    assert score(both, both, "--ref-format", "ctm")["words"] == 1
    assert score(both, both, "--ref-format", "text")["words"] == 4


def random_ctms(rng, length_in_words):
    """The hypothesis has wrong, missing and extra words, at slightly other times."""
    said, heard, words = [], [], ["a", "b", "c", "d", "(e)"]
    for track in ("m A", "m B", "n A"):
        now = 0
        for _ in range(length_in_words):
            now += rng.choice([0, 0, 0.13, 0.9])
            word, length = rng.choice(words), rng.randint(10, 50) / 100
            if rng.random() < 0.9:
                said.append(f"{track} {now:.3f} {length} {word}")
            if rng.random() < 0.9:
                word = word if rng.random() < 0.7 else rng.choice(words)
                heard.append(f"{track} {now + rng.uniform(0, 0.05):.3f} {length} {word}")
            now += length + 0.001
    return said, heard


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("words", "tolerance"), [(50, 0), (300, 2)])  # some cuts fall elsewhere
def test_ctm_references_as_sclite(write, score, nist_counts, seed, words, tolerance):
    said, heard = random_ctms(random.Random(seed), words)
    ref, hyp = write("ref.ctm", *said), write("hyp.ctm", *heard)
    report = score(ref, hyp, "--compare", ref)
    keys = "correct", "substitutions", "deletions", "insertions"
    expected = nist_counts("sclite", ref, hyp).values()  # it may misname a channel's last words
    totals = list(map(sum, zip(*expected, strict=True)))
    assert [report[key] for key in keys] == pytest.approx(totals, abs=tolerance)
    assert report["comparison"]["p_value"] < 0.001
