import pytest
from imitations import write_text

from meetrec.data_prep import corpora
from meetrec.errors import MeetrecError


def heard(found):
    return {s["speaker"]: float(found.audio(s)[0]) for s in found.supervisions}


@pytest.mark.parametrize(
    ("first_file", "labels"),
    [(0, ["1 m_1", "1 m_0"]), (0, ["2 x", "1 y"]), (0, ["1 x", "0 y"]), (1, ["B x", "A y"])],
)
def test_headsets_by_name_or_channel(first_file, labels, tmp_path, sound, prepared):
    for n, level in enumerate((0.25, 0.5), first_file):
        sound(tmp_path / f"dev/m/audio/m.Headset-{n}.wav", (level,))
    write_text(tmp_path / "dev/m.stm", [f"m {label} 0 1 yes" for label in labels])
    corpora.prepare("stm", tmp_path, tmp_path / "out")
    second, first = (label.split()[1] for label in labels)
    assert heard(prepared(tmp_path / "out/dev/ihm")) == {first: 0.25, second: 0.5}


def test_a_missing_headset_does_not_shift_the_others(tmp_path, sound, prepared):
    sound(tmp_path / "m.Headset-1.wav", (0.5,))
    write_text(tmp_path / "m.stm", ["m 1 x 0 1 yes", "m 2 y 1 2 no"])
    report = corpora.prepare("stm", tmp_path, tmp_path / "out")
    assert heard(prepared(tmp_path / "out/eval/ihm")) == {"y": 0.5}
    assert report.left_out["no audio for a headset"] == ["m x (number 0)"]


def test_unknown_wearers_are_not_guessed(tmp_path, sound, prepared):
    for n, level in enumerate((0.25, 0.5)):
        sound(tmp_path / f"m.Headset-{n}.wav", (level,))
    write_text(tmp_path / "m.stm", ["m 1 ann 0 1 yes", "m 1 bob 1 2 no"])
    with pytest.raises(MeetrecError, match=r"headsets\.txt.*m ann"):
        corpora.prepare("stm", tmp_path, tmp_path / "out")
    write_text(tmp_path / "headsets.txt", ["m ann 1", "m bob 0"])
    corpora.prepare("stm", tmp_path, tmp_path / "out")
    assert heard(prepared(tmp_path / "out/eval/ihm")) == {"ann": 0.5, "bob": 0.25}


@pytest.mark.parametrize(
    ("channels", "second", "options", "expected"),
    [
        (1, "1", {}, {"sdm": [[0], [0]]}),
        (2, "1", {}, {"sdm": [[0], [0]]}),
        (1, "1", {"plain": "ihm"}, {"ihm": [0, 0]}),
        (2, "2", {}, {"ihm": [0, 1]}),
        (3, "1", {}, {"sdm": [[0], [0]], "mdm": [[0, 1, 2], [0, 1, 2]]}),
    ],
)
def test_a_plain_file(channels, second, options, expected, tmp_path, sound, prepared):
    sound(tmp_path / "m.flac", (0.25,) * channels)
    write_text(tmp_path / "m.stm", ["m 1 x 0 1 yes", f"m {second} y 1 -1 no"])
    for _ in range(2):  # the second run must not read the first one's references
        report = corpora.prepare("stm", tmp_path, tmp_path / "out", **options)
    found = {c: prepared(tmp_path / "out/eval" / c).column("channel") for c in report.found["eval"]}
    assert found == expected and not report.left_out


def test_patterns_keep_meetings_apart_and_order_channels_by_number(tmp_path, sound, prepared):
    for name in ("m1", "m10"):
        for n in (2, 10):
            sound(tmp_path / f"{name} take/MIC{n}.WAV")
        write_text(tmp_path / f"{name}.stm", [f"{name} 1 x 0 1 yes"])
    corpora.prepare("stm", tmp_path, tmp_path / "out", mdm="{id}*/mic*")
    sources = prepared(tmp_path / "out/eval/mdm").recordings["m1"]["sources"]
    assert [s["source"] for s in sources] == [f"{tmp_path}/m1 take/MIC{n}.WAV" for n in (2, 10)]


def test_markup_stays_in_the_reference_and_out_of_the_training_text(tmp_path, sound, prepared):
    sound(tmp_path / "m.wav")
    lines = [
        "m 1 gap 0 0.5 IGNORE_TIME_SEGMENT_IN_SCORING",
        "m 1 x 0.5 1 <o,f0> (uh) { ok / all right } 2 [cough]",
        "m 1 x 1 2 <o,f0>",
        "m 1 x 3.5 4 unscored",
    ]
    write_text(tmp_path / "m.stm", lines, "utf-16")
    write_text(tmp_path / "m.uem", ["m.sph 1 0 3"])
    report = corpora.prepare("stm", tmp_path, tmp_path / "out")
    found = prepared(tmp_path / "out/eval/sdm")
    assert found.column("text") == ["UH OKAY TWO [NOISE]"]
    assert [line.split(" ", 5)[5:] for line in found.lines("stm")] == [
        ["IGNORE_TIME_SEGMENT_IN_SCORING"],
        ["(UH) { OKAY / ALL RIGHT } TWO"],
        [],
    ]
    assert found.lines("uem") == ["m 1 0.000 3.000"]
    assert len(report.left_out["outside the UEM"]) == 1
