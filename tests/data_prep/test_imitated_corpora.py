import imitations
import numpy as np
import pytest
from imitations import write_text

from meetrec.data_prep import broadcast_news, corpora, fisher
from meetrec.data_prep.hub4_sgml import read_episode
from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError

CHANNELS = {
    "ami": {"ihm": 2, "sdm": 1, "mdm": 8},
    "icsi": {"ihm": 2, "sdm": 1, "mdm": 4},
    "nist_rt": {"ihm": 2, "sdm": 1, "mdm": 3},
    "chil": {"ihm": 2, "sdm": 1, "mdm": 2, "msla": 4, "mm3a": 8},
    "fisher": {"ihm": 2},
    "broadcast_news": {"ihm": 1},
}


@pytest.fixture
def build(shared_data, tmp_path):
    size = {"train_speakers": 4, "utterances": 2}
    return lambda name: imitations.BUILDERS[name](shared_data / "an4", tmp_path / name, **size)


@pytest.mark.parametrize("name", CHANNELS)
def test_every_segment_has_its_words_speaker_and_sound(name, build, tmp_path, prepared):
    imitation = build(name)
    report = corpora.prepare(name, tmp_path / name, tmp_path / "out", **imitation.options)
    assert report.left_out.keys() <= {"no words"} and not report.repaired
    for subset in ("train", "dev", "eval"):
        assert list(report.found[subset]) == list(CHANNELS[name])
        turns = [(t, turn) for t in imitation.talks if t.subset == subset for turn in t.turns]
        ids = set()
        for condition, count in CHANNELS[name].items():
            found = prepared(tmp_path / "out" / subset / condition)
            found.validate()
            ids.add(tuple(found.column("id")))
            assert {len(each["channel_ids"]) for each in found.recordings.values()} == {count}
            assert found.column("text") == [turn.text for _, turn in turns]
            assert len(found.lines("rttm")) == len(turns)
            for (talk, turn), supervision in zip(turns, found.supervisions, strict=True):
                assert supervision["speaker"].endswith(turn.speaker)
                heard = found.audio(supervision)[1:-1]
                spoken = talk.close[turn.seat, round(turn.start * 16000) :][: len(heard) + 2]
                assert np.correlate(spoken, heard).max() > 0.6 * spoken @ spoken
        assert len(ids) == 1


def test_a_partial_copy_of_ami(build, tmp_path, prepared):
    build("ami")
    for pattern in ("ES2011a.Array*", "ES2004a.Headset-0*", "IN1002*.wav"):
        for path in (tmp_path / "ami").rglob(pattern):
            path.unlink()
    report = corpora.prepare("ami", tmp_path / "ami", tmp_path / "out")
    assert report.left_out["no audio file"] == ["IN1002"]
    assert report.left_out["no audio for mdm"] == ["ES2011a"]
    assert len(report.left_out["the speaker has no headset"]) == 2
    assert report.found["eval"]["ihm"].segments == 2 and report.found["eval"]["sdm"].segments == 4


def test_nist_distant_microphones_are_found_from_the_meetings_id(build, tmp_path, prepared):
    build("nist_rt")
    (uem,) = (tmp_path / "nist_rt/rt05s").rglob("*mdm*.uem")
    write_text(uem, ["CMU_20050204-1615_D_NONE 1 0.25 3"])
    corpora.prepare("nist_rt", tmp_path / "nist_rt", tmp_path / "out")
    found = prepared(tmp_path / "out/eval/mdm")
    assert found.recordings["CMU_20050204-1615"]["channel_ids"] == [0, 1, 2]
    assert found.lines("uem") == ["CMU_20050204-1615 1 0.250 3.000"]


def test_a_real_nist_reference_keeps_its_words(shared_data, tmp_path, sound, prepared):
    text = (shared_data / "nist/rt04s.040420.mdm.overlap.stm.filt").read_text()
    lines = [line.split() for line in text.splitlines() if not line.startswith(";;")]
    write_text(tmp_path / "rt04s.mdm.stm", [text])
    for name in {fields[0] for fields in lines}:
        sound(tmp_path / f"{name[:-7]}_d01_NONE.wav", seconds=3600, rate=1000)
        write_text(tmp_path / "rt04s.mdm.uem", [f"{name} 1 0 4000"], mode="a")
    corpora.prepare("nist_rt", tmp_path, tmp_path / "out")
    written = [line.split()[5:] for line in prepared(tmp_path / "out/eval/mdm").lines("stm")]
    ours, theirs = (
        sum(len(words) for words in rows if "IGNORE" not in "".join(words[:1])[:7])
        for rows in (written, [fields[6:] for fields in lines])
    )
    assert ours == pytest.approx(theirs, rel=0.005)  # normalisation parts some hyphenated words


def test_transcripts_need_no_audio(build, tmp_path):
    for name, module in (("fisher", fisher), ("broadcast_news", broadcast_news)):
        talk = build(name).talks[0]
        for path in (tmp_path / name).rglob("*.[sS][pP][hH]"):
            path.unlink()
        first = next(iter(module.transcripts(tmp_path / name).values()))
        assert [each.text for each in first] == [turn.text for turn in talk.turns]


def test_a_damaged_fisher_line_is_named(tmp_path):
    write_text(tmp_path / "fe_03_00001.txt", ["# header", "1.0 2.0 A: yes", "3.0 B: no"])
    with pytest.raises(MeetrecError, match=r"00001\.txt:3: expected"):
        fisher.transcripts(tmp_path)


def test_hub4_turns_are_cut_at_their_time_marks(tmp_path):
    lines = [
        "<episode><section type=filler>stray<turn speaker=spkr_1 startTime=1 endTime=9>",
        "^Renée at _C_N_N <time sec=4.5> and <overlap startTime=5 endTime=6> #so# AT&amp;T",
        '<Segment Speaker="Ann Lee" S_time=9 E_time=12><Sync Time=9>one<Sync Time=10>two',
    ]
    write_text(tmp_path / "a.sgml", lines, "latin-1")
    report = Report("test")
    found = read_episode(tmp_path / "a.sgml", "a", report)
    assert [(u.speaker, u.start, u.end, " ".join(u.text.split())) for u in found] == [
        ("a_spkr_1", 1, 4.5, "Renée at _C_N_N"),
        ("a_spkr_1", 4.5, 9, "and so AT&T"),
        ("Ann Lee", 9, 10, "one"),
        ("Ann Lee", 10, 12, "two"),
    ]
    assert report.left_out == {"text outside any turn": [f"{tmp_path}/a.sgml:1"]}
