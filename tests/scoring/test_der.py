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
