import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import lfilter
from toy_meeting import RATE, dry_tracks, noisy, save, times

from meetrec.errors import MeetrecError
from meetrec.formats.rttm import read_rttm
from meetrec.frontend.diarize import diarize
from meetrec.frontend.headsets import segment_headsets
from meetrec.frontend.speech import SpeechOptions, detect_speech

SPOKEN = np.array([[1, 4], [5, 8], [11, 13]])
EXACT = SpeechOptions(merge_gap=0.3, padding=0)


@pytest.fixture(scope="module")
def dry():
    return dry_tracks([(0, *span) for span in SPOKEN], 15)[0]


@pytest.mark.parametrize("db", [-10, -50, -np.inf])
def test_speech_is_found_in_noise_and_in_digital_silence(tmp_path, dry, db):
    (file,) = save(tmp_path, [noisy(dry, db)])
    assert times(detect_speech(file, "toy", EXACT)) == pytest.approx(SPOKEN, abs=0.12)


def test_turns_are_merged_padded_and_kept_inside_the_recording(tmp_path, dry):
    (file,) = save(tmp_path, [noisy(dry)])
    turns = detect_speech(file, "toy", SpeechOptions(merge_gap=1.5, padding=1.2))
    assert times(turns) == pytest.approx(np.array([[0, 9.2], [9.8, 14.2]]), abs=0.1)


@pytest.mark.parametrize("kind", ["zeros", "offset", "hiss", "rumble", "hum", "knocks", "tiny"])
def test_no_speech_gives_no_turns(tmp_path, kind):
    hiss, time = 0.003 * np.random.default_rng(0).normal(size=10 * RATE), np.arange(10 * RATE)
    sound = {
        "zeros": 0 * hiss,
        "offset": 0 * hiss + 0.1,
        "hiss": hiss * (time > 3 * RATE),
        "rumble": lfilter([1], [1, -0.99], hiss),
        "hum": hiss + 0.1 * (time % 160 < 20),
        "knocks": hiss * np.where(time % RATE < 2000, 30, 1),
        "tiny": hiss[:50],
    }[kind]
    files = save(tmp_path, [sound, sound])
    assert detect_speech(files[0], "toy") == []
    assert diarize(files, "toy") == []
    assert segment_headsets(files, "toy") == [[], []]


@pytest.mark.parametrize(("rate", "gains"), [(8000, [1]), (44100, [1, 1]), (16000, [0, 1e-3])])
def test_rate_gain_and_stereo_do_not_matter(tmp_path, dry, rate, gains):
    sound = soxr.resample(noisy(dry), RATE, rate)
    soundfile.write(tmp_path / "a.wav", np.outer(sound, gains), rate, "FLOAT")
    assert times(detect_speech(tmp_path / "a.wav", "a", EXACT)) == pytest.approx(SPOKEN, abs=0.1)


def test_long_turns_are_cut_in_a_pause(tmp_path, dry):
    (file,) = save(tmp_path, [noisy(dry)])
    assert 4 < detect_speech(file, "toy", SpeechOptions(merge_gap=2, max_length=5))[0].end < 5


@pytest.mark.parametrize(
    "bad", [{"padding": -1}, {"merge_gap": "1"}, {"max_length": 0}, {"bias": float("nan")}]
)
def test_bad_options_are_named(bad):
    with pytest.raises(MeetrecError, match=next(iter(bad))):
        SpeechOptions(**bad)


def test_command_finds_speech_and_spares_its_input(tmp_path, dry, cli):
    (file,) = save(tmp_path, [noisy(dry)], "réunion 1.wav")
    assert cli("segment", "--out", tmp_path / "a.rttm", "--padding", 0, file)[0] == 0
    turns = read_rttm(tmp_path / "a.rttm")
    assert times(turns) == pytest.approx(SPOKEN, abs=0.1)
    assert turns[0].recording == "réunion_1"
    status, _, error = cli("segment", "--out", file, file)
    assert status == 1
    assert "overwrite" in error
