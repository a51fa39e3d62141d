"""No command loses a file of the user's."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

from meetrec.errors import MeetrecError
from meetrec.formats.audio import write_audio
from meetrec.formats.files import write_lines
from meetrec.formats.outputs import user_outputs


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mon").write_text("Monday")
    Path("tue").write_text("Tuesday")


@pytest.fixture(params=["with attributes", "without"])
def any_file_system(request, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "not supported")

    if request.param == "without":
        monkeypatch.setattr(os, "setxattr", unsupported)


def write(source, **texts):
    with user_outputs(map(Path, texts), [source]):
        for name, text in texts.items():
            write_lines(name, [text])


def backups():
    return {str(path): path.read_text().strip() for path in Path().rglob("*.~*~")}


def microphones(count):
    noise = 0.1 * np.random.default_rng(0).standard_normal(16_000)
    names = [f"a.mic{number}.wav" for number in range(count)]
    for number, name in enumerate(names):
        write_audio(name, np.roll(noise, number))
    return names


def test_a_rerun_replaces_its_own_output_also_after_the_input_has_moved(any_file_system):
    write("mon", out="first")
    Path("mon").rename("moved")
    write("moved", out="second")
    assert Path("out").read_text() == "second\n" and not backups()


def test_other_files_are_kept_with_the_reason(any_file_system, caplog):
    Path("out").write_text("mine")
    write("mon", out="monday")
    write("tue", out="tuesday")
    Path("out").write_text("corrected")
    write("tue", out="tuesday")
    Path("tue").write_text("a new recording under the old name")
    write("tue", out="next week")
    assert backups() == {
        "out.~1~": "mine",
        "out.~2~": "monday",
        "out.~3~": "corrected",
        "out.~4~": "tuesday",
    }
    reasons = ["not known as an output", "another input", "edited", "another input"]
    assert all(why in line for why, line in zip(reasons, caplog.messages, strict=True))


def test_another_track_of_the_same_file_is_another_input():
    for track in (0, 1, 1):
        with user_outputs(["out"], ["mon"], part=track):
            write_lines("out", [f"track {track}"])
    assert backups() == {"out.~1~": "track 0"}


def test_the_files_of_one_run_share_a_number():
    Path("b").write_text("mine")
    write("mon", a="a1", b="b1", c="c1")
    write("tue", a="a2", b="b2", c="c2")
    assert backups() == {"b.~1~": "mine", "a.~2~": "a1", "b.~2~": "b1", "c.~2~": "c1"}


def test_a_file_with_the_same_content_needs_no_backup():
    Path("out").write_text("same\n")
    write("mon", out="same")
    assert not backups()


def test_a_link_and_its_target_are_kept():
    Path("out").symlink_to("tue")
    write("mon", out="new")
    assert Path("out.~1~").readlink() == Path("tue") and Path("tue").read_text() == "Tuesday"


def test_a_failed_command_moves_nothing():
    Path("out").write_text("mine")
    with pytest.raises(ZeroDivisionError), user_outputs(["out"], ["mon"]):
        write_lines("out", (str(1 / number) for number in (1, 0)))
    assert len([*Path().iterdir()]) == 3 and Path("out").read_text() == "mine"


def test_all_in_an_output_folder_is_guarded():
    write_lines("out/deep/text", ["mine"])
    write_audio("out/sound", np.zeros(10))
    with user_outputs(["."], ["mon"]):
        write_lines("out/deep/text", ["new"])
        for name, cause in (("mon", "an input"), ("out/sound", "a recording")):
            with pytest.raises(MeetrecError, match=f"would overwrite {cause}"):
                write_lines(name, ["new"])
    assert backups() == {"out/deep/text.~1~": "mine"}


@pytest.mark.parametrize(
    "kind", ["WAV", "RF64", "W64", "FLAC", "OGG", "MP3", "NIST", "AIFF", "CAF"]
)
def test_text_never_replaces_a_recording(kind):
    name = "talk.mp3" if kind == "MP3" else "talk"
    soundfile.write(name, np.zeros(1600), 16_000, format=kind)
    with pytest.raises(MeetrecError, match="would overwrite a recording"):
        user_outputs([name], ["mon"])


def test_output_to_a_redirected_descriptor_is_appended():
    Path("all").write_text("earlier\n")
    with Path("all").open("a") as file:
        write("mon", **{f"/dev/fd/{file.fileno()}": "later"})
    assert Path("all").read_text() == "earlier\nlater\n"


@pytest.mark.parametrize("command", ["diarize", "segment", "beamform"])
def test_a_forgotten_output_name_costs_no_microphone(cli, command):
    names = microphones(3)
    before = Path(names[0]).read_bytes()
    status, _, error = cli(command, "--out", *names)
    assert status == 1 and "is --out's name missing?" in error
    assert Path(names[0]).read_bytes() == before


def test_beamform_keeps_a_recording_and_replaces_its_own_output(cli):
    names = microphones(2)
    write_audio("a.wav", np.zeros(100))
    before = Path("a.wav").read_bytes()
    for method in ("single", "delay_sum"):
        assert cli("beamform", "--method", method, "--out", "a.wav", *names)[0] == 0
    assert [path.read_bytes() for path in Path().glob("*~")] == [before]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("lm multiwords --count 2 --list mon --out new mon", "overwrite an input"),
        ("lm multiwords --count 2 --list new --out new mon", "two outputs"),
        ("lm train --out hard_link mon", "overwrite an input"),
        ("lm queries --documents . --out tue mon", "overwrite an input"),
        ("lexicon make --out new --report ./new mon", "two outputs"),
        ("lexicon train-g2p --lexicon mon --out mon", "overwrite an input"),
        ("combine --out tue mon tue", "overwrite an input"),
    ],
)
def test_commands_refuse_before_they_work(cli, line, cause):
    Path("hard_link").hardlink_to("mon")
    status, _, error = cli(*line.split())
    assert status == 1 and cause in error
    assert Path("mon").read_text() == "Monday" and not Path("new").exists()


@pytest.mark.parametrize(
    "line", ["lexicon normalize --out tue mon", "lm vocab --size 5 --out tue mon"]
)
def test_commands_keep_what_stood_in_the_way(cli, line):
    status, _, error = cli(*line.split())
    assert status == 0 and "kept as tue.~1~" in error and backups() == {"tue.~1~": "Tuesday"}
