"""What each command makes of copies, silent channels, tracks, arrays and unrelated files."""

import logging
import subprocess

import numpy as np
import pytest
import soundfile
import soxr
from toy_meeting import (
    PLAN,
    RATE,
    array_signals,
    der,
    dry_tracks,
    headset_signals,
    noisy,
    save,
    speakers,
)

from meetrec.data_prep.report import Report
from meetrec.data_prep.untranscribed import read_speech
from meetrec.errors import MeetrecError
from meetrec.formats.audio import read_audio
from meetrec.formats.rttm import read_rttm
from meetrec.frontend.condition import choose_channels
from meetrec.frontend.microphones import open_microphones
from meetrec.pipeline.steps.recording import describe_recording
from meetrec.pipeline.transcribe import transcribe

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def dry():
    return dry_tracks()


def one_file(folder, rows, name="toy.wav"):
    soundfile.write(folder / name, np.transpose(rows), RATE, "FLOAT")
    return folder / name


def turns_of(cli, command, folder, *arguments):
    status, _, log = cli(command, "--out", folder / "out.rttm", *arguments)
    assert status == 0, log
    return read_rttm(folder / "out.rttm"), log


def likeness(sound, other):
    return np.corrcoef(sound, other[: len(sound)])[0, 1]


class Stop(Exception):
    pass


@pytest.fixture
def heard(monkeypatch, tmp_path):
    """heard(files) is the condition and the audio that `transcribe` would give its front end."""

    def describe(label, audio, **arguments):
        context = type("Context", (), {"out": tmp_path, "home": tmp_path, "label": label})
        describe_recording.function(context, [each.path for each in audio], **arguments)
        raise Stop(arguments["condition"])

    def run(files, **options):
        for old in tmp_path.glob("channel-*.wav"):
            old.unlink()
        with pytest.raises(Stop) as stop:
            transcribe(files, tmp_path / "out", **options)
        return str(stop.value), list(map(read_audio, sorted(tmp_path.glob("channel-*.wav"))))

    module = "meetrec.pipeline.transcribe"
    monkeypatch.setattr(f"{module}.describe_recording", describe)
    config = {"inference": {}, "frontend": {"diarize": {}}}
    monkeypatch.setattr(f"{module}.transcription_config", lambda *_, **__: config)
    return run


def test_an_inverted_copy_does_not_cancel(dry, tmp_path, heard, cli, caplog):
    caplog.set_level(logging.INFO)
    mono = noisy(dry.sum(0))
    file = one_file(tmp_path, [mono, -mono])
    for condition in (None, "sdm"):
        chosen, (sound,) = heard(file, condition=condition)
        assert chosen == "sdm" and likeness(sound, mono) > 0.999
    assert "toy.wav:1 is an inverted copy of toy.wav:0" in caplog.text
    assert likeness(choose_channels([file]).mix()[0, :], mono) > 0.999
    assert cli("beamform", "--method", "delay_sum", "--out", tmp_path / "b.wav", file)[0] == 0
    assert likeness(read_audio(tmp_path / "b.wav"), mono) > 0.99


def test_a_codecs_noise_is_no_microphone(dry, tmp_path, heard, cli, program):
    mono, film = noisy(dry.sum(0))[: 12 * RATE], tmp_path / "film.mkv"
    source = one_file(tmp_path, np.outer([0, 0, 1, 0, 0, 0], mono))
    subprocess.run(
        [program("ffmpeg"), "-v", "error", "-i", source, "-c:a", "ac3", film], check=True
    )
    for condition in (None, "sdm"):
        chosen, (sound,) = heard(film, condition=condition)
        assert chosen == "sdm" and likeness(sound, read_audio(film, channel=2)) > 0.999
    status, _, log = cli("beamform", "--method", "delay_sum", "--out", tmp_path / "b.wav", film)
    assert status == 0 and "channels used: 1" in log and log.count("left out") == 5
    assert open_microphones([film]).names == [f"{film}:2"]
    (to_decode,) = read_speech([film], tmp_path / "copies", Report("decode"))
    assert to_decode.microphone.channel == 2


def test_a_call_has_a_track_for_each_person(dry, tmp_path, heard, cli):
    tracks = noisy(dry) * [[0.1], [1], [0.5]]
    files = save(tmp_path, [tracks[0], 0 * tracks[0], *tracks[1:]], "toy-{}.wav")
    condition, sounds = heard(files)
    assert condition == "ihm" and not len(sounds.pop(1))
    assert min(map(likeness, sounds, tracks)) > 0.99
    turns, log = turns_of(cli, "segment", tmp_path, *files)
    assert speakers(turns) == {"toy_0", "toy_2", "toy_3"} and "not certain" not in log
    turns, _ = turns_of(cli, "diarize", tmp_path, *files)
    assert [turn.speaker for turn in turns] == [f"toy_spk{who + 1}" for who, _, _ in PLAN]
    assert der(turns) < 2
    status, _, log = cli("beamform", "--out", tmp_path / "b.wav", *files)
    assert status == 0 and "they are summed" in log
    assert likeness(read_audio(tmp_path / "b.wav"), tracks.sum(0)) > 0.99


def test_two_real_headsets_in_a_stereo_file_are_not_mixed(shared_data, tmp_path, heard):
    files = sorted((shared_data / "ami/excerpts/headsets").iterdir())
    sides = [read_audio(files[number], end=25) for number in (0, 3)]
    condition, sounds = heard(one_file(tmp_path, sides))
    assert condition == "ihm" and min(map(likeness, sounds, sides)) > 0.99


def test_tracks_of_a_video_are_heard_once_each_or_picked(dry, tmp_path, heard, program, cli):
    people = noisy(dry[:2, : 12 * RATE])
    tracks = [[people.sum(0)], [people[0], people[0]], [people[1]]]  # as a screen recorder's
    command = [program("ffmpeg"), "-v", "error"]
    for number, rows in enumerate(tracks):
        command += ["-i", one_file(tmp_path, rows, f"{number}.wav")]
    maps = ["-map", "0", "-map", "1", "-map", "2", "-c:a", "aac"]
    subprocess.run([*command, *maps, video := tmp_path / "toy.mp4"], check=True)
    condition, sounds = heard(video)
    assert condition == "ihm" and [len(each) > 0 for each in sounds] == [0, 1, 0, 1]
    condition, (sound,) = heard(video, track=2)
    assert condition == "sdm" and likeness(people[1], sound) > 0.95
    assert "no audio track 3" in cli("transcribe", "--track", 3, "--out", tmp_path, video)[2]
    turns, _ = turns_of(cli, "segment", tmp_path, "--track", 2, video)
    assert [round(turn.start) for turn in turns] == [6]


def test_unrelated_recordings_are_refused_by_every_command(shared_data, tmp_path, cli):
    excerpts = shared_data / "ami/excerpts"
    clips = [read_audio(excerpts / f"{n}.flac") for n in ("ES2003a_0000000", "IS1000a_0024000")]
    files = save(tmp_path, clips, "day{}.wav")
    for command, out in [
        ("transcribe", "o"),
        ("diarize", "o.rttm"),
        ("segment", "o.rttm"),
        ("beamform", "o.wav"),
    ]:
        status, _, error = cli(command, "--out", tmp_path / out, *files)
        assert status == 1 and error.count("\n") == 1 and not (tmp_path / out).exists()
        assert "not channels of one meeting" in error and "--each" in error
    assert len(speakers(turns_of(cli, "segment", tmp_path, "--condition", "ihm", *files)[0])) == 2
    with pytest.raises(MeetrecError, match="--each"):
        choose_channels([files[0], one_file(tmp_path, [np.zeros(100 * RATE)])])


def test_a_doubt_names_the_flag_that_decides(dry, tmp_path, cli):
    near = 10 ** (-9 / 20)
    file = one_file(tmp_path, noisy(np.array([[1, near], [near, 1]]) @ dry[:2]))
    assert "--condition decides" in turns_of(cli, "segment", tmp_path, file)[1]
    turns, log = turns_of(cli, "segment", tmp_path, "--condition", "ihm", file)
    assert "--condition" not in log and speakers(turns) == {"toy_0", "toy_1"}


def test_an_array_is_not_segmented_as_headsets(dry, tmp_path, cli):
    turns, log = turns_of(cli, "segment", tmp_path, *save(tmp_path, array_signals(dry)))
    assert speakers(turns) == {"toy_speech"} and "microphones in one room" in log
    assert choose_channels(save(tmp_path, headset_signals(dry))).condition == "ihm"


def test_an_inverted_microphone_of_an_array_is_put_right(dry, tmp_path):
    signals = array_signals(dry[:, : 12 * RATE])
    microphones = open_microphones(save(tmp_path, signals * [[1], [1], [-1], [1]]))
    assert min(map(likeness, microphones.signal[:, :], signals)) > 0.999


@pytest.mark.parametrize(("row", "ppm"), [(2, 50), (0, -20), (1, 0)])
def test_a_small_drift_is_corrected(dry, tmp_path, row, ppm):
    signals = list(array_signals(dry))
    signals[row] = soxr.resample(signals[row], RATE, RATE * (1 + ppm / 1e6))
    clocks = open_microphones(save(tmp_path, signals)).clocks
    others = {clock for number, clock in enumerate(clocks) if number != row}
    assert len(others) == 1
    assert 1e6 * (clocks[row].drift - others.pop().drift) == pytest.approx(ppm, abs=3)


def test_one_wild_sample_does_not_hide_the_speech(dry, tmp_path, cli):
    sound = noisy(dry[0, : 8 * RATE])
    sound[RATE // 2] = 1e30
    with np.errstate(over="raise", invalid="raise"):
        turns, log = turns_of(cli, "segment", tmp_path, one_file(tmp_path, [sound]))
    assert [(round(t.start), round(t.end)) for t in turns] == [(1, 5)]
    assert "repaired 1 samples" in log
