"""`meetrec transcribe --each`, folders and Zoom's exports."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from meetrec.errors import MeetrecError
from meetrec.formats.audio import read_audio, write_audio
from meetrec.formats.zoom import participant
from meetrec.pipeline.meeting_files import find_meetings

ZOOM = [
    "audio1234567890.m4a",
    "video1234567890.mp4",
    "chat.txt",
    "Audio Record/audioAdaLovelace11234567890.m4a",
    "Audio Record/audioBo21234567890.m4a",
]


def meetings(top, files, given=("",), each=False):
    """By name, the files of each meeting that is found among these, which need hold no audio."""
    for file in (top / name for name in files):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    found = find_meetings([top / path for path in given], each, top / "out")
    assert len({each.name.casefold() for each in found}) == len(found)
    return {m.name: [str(file.relative_to(top)) for file in m.files] for m in found}


def test_each_file_or_subfolder_is_a_meeting(tmp_path):
    array = ["b/audio/b.mic2.wav", "b/audio/b.mic10.wav"]
    others = ["notes.txt", "._a.wav", "docs/x.pdf", "out/store/meetrec.json", "out/store/x/c.wav"]
    files, expected = ["a.wav", *array, *others], {"a": ["a.wav"], "b": array}
    assert meetings(tmp_path, files) == meetings(tmp_path, files, each=True) == expected
    assert meetings(tmp_path, files, ["a.wav", "b", "a.wav", "out"], each=True) == expected
    with pytest.raises(MeetrecError, match="docs: holds no audio"):
        meetings(tmp_path, files, ["docs"])


def test_no_two_meetings_get_one_name(tmp_path):
    files = ["mon/call.wav", "tue/call.wav", "a.wav", "A.mp3", "m-ch1.wav", "m-ch2.wav"]
    expected = ["mon_call", "tue_call", "a.wav", "A.mp3", "m-ch1", "m-ch2"]
    assert list(meetings(tmp_path, files, files, each=True)) == expected
    odd = ["x" * 120 + "1.wav", "x" * 120 + "2.wav", "y z.wav", "y_z.wav"]
    assert len(meetings(tmp_path, odd, odd, each=True)) == len(odd)


@pytest.mark.parametrize("given", ["", "Team call", "Team call/Audio Record"])
def test_a_zoom_export_is_one_meeting_of_its_tracks(tmp_path, given):
    files = [f"Team call/{name}" for name in ZOOM]
    assert meetings(tmp_path, files, [given]) == {"Team_call": files[3:]}


def test_each_recording_in_a_zoom_export_is_a_meeting(tmp_path):
    later = [name.replace("1234567890", "1999999999") for name in ZOOM]
    assert list(meetings(tmp_path / "a", ZOOM + later).values()) == [ZOOM[3:], later[3:]]
    assert meetings(tmp_path / "b", ZOOM[:3]) == {"b": ZOOM[:1]}
    assert len(meetings(tmp_path / "c", ["audioNote20240101.m4a", "audioNote20240102.m4a"])) == 2


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        ("audioJoséMcKay11234567890", "José McKay"),
        ("audioAnn-MarieO'Neil21234567890", "Ann-Marie O'Neil"),
        ("audioBo'siPhone21234567890", "Bo's iPhone"),
        ("audioiPhone31234567890", "iPhone"),
        ("audio_only_16778240_Ada Lovelace", "Ada Lovelace"),
        ("audio1234567890", None),
    ],
)
def test_zooms_names_are_made_readable(stem, name):
    assert participant(Path(f"{stem}.m4a")) == name


def test_a_folder_goes_past_a_bad_file_and_skips_what_is_done(shared_data, cli, tmp_path):
    ada, bo = (
        read_audio(next((shared_data / "librispeech/dev").rglob(f"{name}.*")), 16000)
        for name in ("2035-147960-0001", "6241-61943-0001")
    )
    audio, out = tmp_path / "audio", tmp_path / "out"
    write_audio(audio / "memo.wav", ada)
    (audio / "broken.mp4").write_text("not found")
    tracks = audio / "call/Audio Record"  # Ada leaves over a minute before Bo speaks
    write_audio(tracks / "audioAdaLovelace11234567890.wav", ada)
    write_audio(tracks / "audioBo21234567890.wav", np.concatenate([np.zeros(66 * 16000), bo]))
    options = "--model", "openai/whisper-tiny", "--language", "en", "--workers", 1

    status, said, log = cli("transcribe", audio, "--out", out, *options)
    assert status == 1 and "2 transcribed, 0 skipped, 1 failed" in said
    assert "broken.mp4: not an audio file" in log and "Traceback" not in log
    lines = (out / "call.txt").read_text().splitlines()
    assert lines[0].startswith("[00:00:00] Ada Lovelace: This change")
    assert lines[1].startswith("[00:01:06] Bo: But in the")
    assert cli("transcribe", audio / "memo.wav", "--out", tmp_path, *options)[0] == 0
    assert json.loads((tmp_path / "memo.json").read_text())[0]["words"].startswith("This change")
    assert (tmp_path / "memo.json").read_text() == (out / "memo.json").read_text()

    (audio / "broken.mp4").unlink()
    (out / "call.vtt").unlink()
    (out / "memo.txt").write_text("corrected")
    status, said, _ = cli("transcribe", audio, "--out", out, *options)
    assert status == 0 and "memo: skipped" in said and (out / "call.vtt").exists()
    shutil.rmtree(out / "store")
    assert "0 transcribed, 2 skipped" in cli("transcribe", audio, "--out", out, *options)[1]
    assert (out / "memo.txt").read_text() == "corrected"

    write_audio(audio / "memo.wav", np.zeros(16000))
    again = "transcribe", "--each", audio / "memo.wav", "--out", out, *options
    assert "memo: Words: 0." in cli(*again)[1]
    assert "memo: Words: 0." in cli(*again, "--max-speakers", 3)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--name", "x"], "--name is for one meeting"),
        (["--language", "xx"], "xx is unknown"),
        (["--model", "./none"], "does not exist"),
    ],
)
def test_a_bad_setting_is_one_error_and_not_one_for_each(cli, tmp_path, arguments, message):
    for name in "ab":
        write_audio(tmp_path / f"{name}.wav", np.zeros(1600))
    status, said, error = cli("transcribe", tmp_path, "--out", tmp_path / "out", *arguments)
    assert status == 1 and message in error and error.count("\n") == 1 and not said
