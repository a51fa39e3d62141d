import random
import re

import pytest

from meetrec.errors import MeetrecError
from meetrec.formats.rttm import SpeakerTurn, write_rttm
from meetrec.scoring.der import DerTimes, score_diarization


def random_turns(rng, recording, speakers):
    starts = [round(rng.uniform(0, 200), 3) for _ in range(60)]
    return [
        SpeakerTurn(
            recording, "1", s, round(s + rng.uniform(0.1, 6), 3), f"s{rng.randrange(speakers)}"
        )
        for s in starts
    ]


@pytest.mark.parametrize("collar", [0, 0.25])
@pytest.mark.parametrize("overlap", [True, False])
@pytest.mark.parametrize("uem", [True, False])
def test_random_turns_equal_md_eval(tmp_path, write, sctk, score, collar, overlap, uem):
    rng = random.Random(0)
    ref, hyp = tmp_path / "ref.rttm", tmp_path / "hyp.rttm"
    write_rttm(ref, [turn for name in "abcd" for turn in random_turns(rng, name, 4)])
    write_rttm(
        hyp,
        [t for name, n in zip("abc", (2, 4, 7), strict=True) for t in random_turns(rng, name, n)],
    )
    with ref.open("a") as file:
        file.write("NOSCORE b 1 100.0 15.0 <NA> <NA> <NA> <NA> <NA>\n")
    ours, theirs = ["--collar", collar], ["-c", collar]
    if uem:
        regions = write("a.uem", "a.sph 1 10 80", "a.sph 1 100 300", "b 1 0 150", "d 1 0 99")
        ours, theirs = [*ours, "--uem", regions], [*theirs, "-u", regions]
    if not overlap:
        ours, theirs = [*ours, "--ignore-overlap"], [*theirs, "-1"]
    printed, report = sctk("md-eval", "-r", ref, "-s", hyp, *theirs), score(ref, hyp, *ours)
    for key, name in {
        "scored_seconds": "SCORED SPEAKER TIME",
        "missed_seconds": "MISSED SPEAKER TIME",
        "false_alarm_seconds": "FALARM SPEAKER TIME",
        "confusion_seconds": "SPEAKER ERROR TIME",
        "der": "DIARIZATION ERROR",
    }.items():
        expected = float(re.search(rf"{name} = *([\d.]+)", printed)[1])
        assert report[key] == pytest.approx(expected, abs=0.006), key


def test_no_detected_speaker_is_all_missed():
    reference = [SpeakerTurn(name, "1", 0, 10, "ann") for name in ("a", "b")]
    result = score_diarization(reference, [SpeakerTurn("a", "1", 0, 10, "x")], collar=0)
    assert result.total == DerTimes(scored=20, missed=10)
    assert result.speaker_map == {("a", "1"): {"x": "ann"}, ("b", "1"): {}}


def test_unknown_recordings_and_bad_collars_are_errors():
    reference = [SpeakerTurn("a", "1", 0, 10, "ann")]
    with pytest.raises(MeetrecError, match="typo channel 1"):
        score_diarization(reference, [SpeakerTurn("typo", "1", 0, 10, "x")])
    with pytest.raises(MeetrecError, match="collar"):
        score_diarization(reference, reference, collar=float("nan"))


def line(kind, start, duration, subtype="<NA>", name="ann", recording="m"):
    return f"{kind} {recording} 1 {start:.3f} {duration:.3f} <NA> {subtype} {name} <NA> <NA>"


@pytest.mark.parametrize("collar", [0, 0.25])
def test_words_and_vocal_noise_equal_md_eval(write, sctk, score, collar):
    rng, ref, hyp = random.Random(1), [], []
    for recording in "abc":
        for name in ("ann", "bo"):
            now = rng.uniform(0, 3)
            while now < 100:
                start = now = round(now + rng.uniform(0.1, 9), 3)
                for _ in range(rng.randint(1, 6)):
                    kind = rng.choice([("LEXEME", "lex")] * 3 + [("NON-LEX", "laugh")])
                    now += rng.choice([0, round(rng.uniform(0.01, 1.5), 3)])
                    length = round(rng.uniform(0.1, 0.6), 3)
                    ref.append(line(kind[0], now, length, kind[1], name, recording))
                    now += length
                ref.append(
                    line("SPEAKER", start - 0.01, now - start + 0.01, "<NA>", name, recording)
                )
        ref.append(line("SEGMENT", 0, 140, "eval", "<NA>", recording))
        hyp += [
            line("SPEAKER", t, 4, "<NA>", rng.choice("xy"), recording) for t in range(0, 150, 5)
        ]
    ref, hyp = write("ref.rttm", *ref), write("hyp.rttm", *hyp, line("SPEAKER", 0, 2))
    printed = sctk("md-eval", "-r", ref, "-s", hyp, "-c", collar)
    report = score(ref, hyp, "--collar", collar)
    for key, name in {"scored_seconds": "SCORED SPEAKER TIME", "der": "DIARIZATION ERROR"}.items():
        expected = float(re.search(rf"{name} = *([\d.]+)", printed)[1])
        assert report[key] == pytest.approx(expected, abs=0.006), key
    assert report["notes"]["hypothesis_seconds_in_other_recordings"] == 2


def test_a_laugh_and_its_surroundings_are_not_scored(write, score):
    ref = write("ref", line("SPEAKER", 0, 10), line("NON-LEX", 4, 2, "laugh"))
    report = score(ref, write("hyp", line("SPEAKER", 0, 4), line("SPEAKER", 6, 4)), "--collar", 0)
    assert (report["der"], report["scored_seconds"]) == (0, 7)


def test_speech_outside_the_scored_span_is_noted(write, cli):
    ref, hyp = write("ref", line("SPEAKER", 8, 8)), write("hyp", line("SPEAKER", 0, 16))
    out = cli("score", "--ref", ref, "--hyp", hyp, "--collar", 0)[1]
    assert "hypothesis seconds outside the scored span: 8\nDER 0.00%" in out


def test_no_scored_time_is_an_error(write, cli):
    ref = write("ref", line("SPEAKER", 8, 0.4))
    status, out, err = cli("score", "--ref", ref, "--hyp", write("hyp"))
    assert (status, out) == (1, "") and "no time is scored" in err


@pytest.mark.parametrize("names", [("Speaker 1", "Speaker 2"), ("Ann B Lee", "Ann C Lee")])
def test_names_with_spaces_stay_apart(write, score, names):
    ref, hyp = (
        write(file, line("SPEAKER", 0, 2, name=one), line("SPEAKER", 2, 3, name=other))
        for file, (one, other) in (("ref", ("ann", "bo")), ("hyp", names))
    )
    assert score(ref, hyp)["der"] == 0


def test_a_number_that_may_be_a_name_or_a_confidence_is_an_error(write, cli):
    hyp = write("hyp", *(f"SPEAKER m 1 {n} 1 <NA> <NA> Speaker {n} <NA>" for n in (0, 1)))
    assert "hyp:2: 'Speaker 1' may be one name" in cli("score", "--ref", hyp, "--hyp", hyp)[2]
