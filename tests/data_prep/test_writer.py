import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from meetrec.data_prep.meeting import Meeting, Microphone, Utterance, close_talk
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import write_corpus
from meetrec.errors import MeetrecError


def test_times_are_repaired_and_every_change_is_listed(tmp_path, sound, prepared):
    spans = {
        "whole": (3, -1),
        "slight": (2, 4.005),
        "far": (2.5, 9),
        "early": (-0.2, 1),
        "zero": (1, 1),
        "backwards": (2, 1),
        "late": (5, 6),
    }
    utterances = [Utterance(name, *span, "Yes.", name) for name, span in spans.items()]
    utterances += [utterances[0], Utterance("x", 0, 1, "[laugh]", "noise")]
    meeting = close_talk("m", "dev", utterances, Microphone(sound(tmp_path / "m.wav")))
    report = write_corpus([meeting], tmp_path, Report("test"))
    rows = prepared(tmp_path / "dev/ihm").column("id", "start", "duration")
    assert rows == [("early", 0, 1), ("slight", 2, 2), ("far", 2.5, 1.5), ("whole", 3, 1)]
    assert report.left_out == {
        "no words": ["noise"],
        "given twice": ["whole"],
        "zero or negative length": ["zero (ihm)", "backwards (ihm)"],
        "starts after the audio ends": ["late (ihm)"],
    }
    assert [*report.repaired.values()] == [
        ["early (ihm)"],
        ["slight (ihm)"],
        ["far (ihm) by 5.00 s"],
    ]
    assert json.loads((tmp_path / "report.json").read_text())["left_out"] == report.left_out
    assert "left out 2, zero or negative length" in report.summary()


def test_the_order_of_the_input_does_not_matter(tmp_path, sound):
    audio = Microphone(sound(tmp_path / "m.wav"))
    said = [Utterance("b", 0, 1, "one"), Utterance("b", 0, 2, "two"), Utterance("a", 1, 2, "six")]
    for name, step in (("up", 1), ("down", -1)):
        meetings = [close_talk(each, "dev", said[::step], audio) for each in "mn"[::step]]
        write_corpus(meetings, tmp_path / name, Report("test"))
    for path in (tmp_path / "up/dev/ihm").iterdir():
        assert path.read_bytes() == (tmp_path / "down/dev/ihm" / path.name).read_bytes()
    assert len((tmp_path / "up/dev/ihm/ref.rttm").read_text().splitlines()) == 4  # b's are joined


def test_bad_channels_are_left_out_and_the_rest_carry_on(tmp_path, sound, prepared):
    (tmp_path / "junk.wav").write_text("not audio")
    files = [
        tmp_path / "absent.wav",
        sound(tmp_path / "good.wav", seconds=100, rate=8000),
        sound(tmp_path / "stereo.wav", (0, 0.5), seconds=99.9, rate=4000),
        sound(tmp_path / "short.wav", seconds=1),
        sound(tmp_path / "empty.wav", seconds=0),
        tmp_path / "junk.wav",
    ]
    microphones = {"mdm": list(map(Microphone, files)), "sdm": [Microphone(files[2])], "msla": []}
    meeting = Meeting("m", "eval", [Utterance("a", 0, 1, "yes")], microphones)
    report = write_corpus([meeting], tmp_path, Report("test"))
    assert prepared(tmp_path / "eval/mdm").column("channel") == [[0, 1]]
    sdm = prepared(tmp_path / "eval/sdm")
    assert sdm.audio(sdm.supervisions[0])[1000] == pytest.approx(0.5, abs=0.01)  # the louder side
    assert len(report.left_out) == 5
    (mismatch,) = report.left_out["length far from the other channels'"]
    assert "short.wav" in mismatch and "stereo.wav" in mismatch


def test_nothing_usable_is_an_error_with_the_cause(tmp_path):
    meeting = close_talk("m", "dev", [Utterance("a", 0, 1, "yes")], Microphone(tmp_path / "m.wav"))
    with pytest.raises(MeetrecError, match=r"no audio file: .*m\.wav"):
        write_corpus([meeting], tmp_path, Report("test"))


def test_lhotse_validates_the_manifests_and_loads_the_right_channels(tmp_path, sound):
    import lhotse

    array = sound(tmp_path / "array.wav", (0.125, 0.25, 0.5))
    meeting = Meeting(
        "m",
        "train",
        [Utterance("a", 0, 1, "yes"), Utterance("b", 0.5, 2, "no")],
        {"ihm": [], "sdm": [Microphone(array, 1)], "mdm": [Microphone(array)]},
        {"a": Microphone(array, 2), "b": Microphone(sound(tmp_path / "b.wav", (0.75,)))},
    )
    write_corpus([meeting], tmp_path, Report("test"))
    expected = {"ihm": [[0.5], [0.75]], "sdm": [[0.25]] * 2, "mdm": [[0.125, 0.25, 0.5]] * 2}
    for condition, levels in expected.items():
        recordings, supervisions = (
            lhotse.load_manifest(tmp_path / "train" / condition / f"{name}.jsonl.gz")
            for name in ("recordings", "supervisions")
        )
        lhotse.validate_recordings_and_supervisions(recordings, supervisions, read_data=True)
        heard = [recordings["m"].load_audio(s.channel, s.start, s.duration) for s in supervisions]
        assert [samples[:, 0].tolist() for samples in heard] == levels


def test_what_lhotse_cannot_load_is_copied_without_loss(tmp_path, sound, prepared):
    noise = np.random.default_rng(0).integers(-(2**23), 2**23, (16000 * 61, 2), np.int32) << 8
    soundfile.write(tmp_path / "stereo.wav", noise >> np.int32([9, 0]), 16000, "PCM_24")
    array = [
        sound(tmp_path / "narrow.wav", (0.1,), 62, 8000),
        sound(tmp_path / "whole.wav", (0.2,), 62),
        sound(tmp_path / "nearly.wav", (0.3,), 61.5),
        sound(tmp_path / "short.wav", (0.4,), 59),
    ]
    microphones = {"ihm": [], "mdm": list(map(Microphone, array))}
    headsets = {"a": Microphone(tmp_path / "stereo.wav")}
    meeting = Meeting("m", "dev", [Utterance("a", 0, 61, "yes")], microphones, headsets)
    for _ in range(2):
        write_corpus([meeting], tmp_path / "out", Report("test"))
        assert len(list(tmp_path.glob("out/audio/*"))) == 3
        (tmp_path / "stereo.wav").touch()
    ihm, mdm = prepared(tmp_path / "out/dev/ihm"), prepared(tmp_path / "out/dev/mdm")
    ihm.validate()
    mdm.validate()
    np.testing.assert_array_equal(ihm.audio(ihm.supervisions[0]), noise[:, 1] / 2**31)
    assert mdm.levels("m") == [0.1, 0.2, 0.3, 0.4]
    assert mdm.recordings["m"]["num_samples"] == 62 * 16000


def test_no_reader_imports_lhotse():
    code = (
        "import sys; from meetrec.data_prep import corpora as c;"
        "[c.default_options(name) for name in c.CORPORA]; sys.exit('lhotse' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
