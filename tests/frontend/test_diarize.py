from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from toy_meeting import PLAN, RATE, array_signals, der, dry_tracks, noisy, save, speakers, times

from meetrec.cli.turn_arguments import recording_id
from meetrec.errors import MeetrecError
from meetrec.formats.audio import read_audio
from meetrec.formats.rttm import read_rttm
from meetrec.frontend.diarize import DiarizeOptions, diarize
from meetrec.scoring.der import score_diarization


@pytest.fixture(scope="module")
def signals():
    return array_signals(dry_tracks())


@pytest.fixture(scope="module")
def files(tmp_path_factory, signals):
    return save(tmp_path_factory.mktemp("array"), signals)


def test_an_array_gives_speakers_and_their_overlap(files, tmp_path, cli):
    assert cli("diarize", "--out", tmp_path / "a.rttm", *files)[0] == 0
    turns = read_rttm(tmp_path / "a.rttm")
    assert [turn.speaker for turn in turns] == [f"toy_spk{who + 1}" for who, _, _ in PLAN]
    assert der(turns) < 1


@pytest.mark.parametrize("options", [{"overlap": False}, {"delays": "tdoa"}, {"delays": "none"}])
def test_without_overlap_only_the_overlap_is_lost(files, options):
    assert 3 < der(diarize(files, "toy", DiarizeOptions(**options))) < 14


@pytest.mark.parametrize("method", ["bic", "pseudo"])
@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_given_number_of_speakers_is_kept(files, method, count):
    options = DiarizeOptions(method=method, num_speakers=count, max_length=3)
    turns = diarize(files[:1], "toy", options)
    assert len(speakers(turns)) == count
    assert np.diff(times(turns)).max() <= 3 + 1e-9


def test_more_speakers_than_the_speech_allows_are_reported(files, caplog):
    assert 3 <= len(speakers(diarize(files, "toy", DiarizeOptions(num_speakers=100)))) < 100
    assert "enough for only" in caplog.text


def test_a_mono_recording_saved_as_stereo_is_no_array(files, signals, tmp_path):
    soundfile.write(tmp_path / "stereo.wav", signals[[0, 0]].T, RATE)
    assert diarize([tmp_path / "stereo.wav"], "toy") == diarize(files[:1], "toy") != []


def test_dead_late_and_interrupted_channels_do_no_harm(signals, tmp_path):
    broken = [signals[0].copy(), signals[1][2 * RATE :], signals[2], signals[3], 0 * signals[0]]
    broken[0][21 * RATE : 23 * RATE] = 0
    assert der(diarize(save(tmp_path, broken), "toy")) < 3


def test_half_a_second_of_speech_is_one_turn(tmp_path):
    sound = array_signals(dry_tracks([(0, 0, 1)], 1) * (np.arange(RATE) < RATE / 2))
    assert len(diarize(save(tmp_path, sound), "toy")) == 1


@pytest.mark.parametrize("count", [1, 2, 8])
def test_real_voices_are_counted_in_one_microphone(shared_data, tmp_path, count):
    readers = sorted(path for path in (shared_data / "librispeech/dev").iterdir() if path.is_dir())
    texts = [sorted(reader.glob("*/*.ogg"))[:8] for reader in readers[:count]]
    voices = [np.concatenate([read_audio(file) for file in text]) for text in texts]
    turns = [voice[n * 9 * RATE :][: 9 * RATE] / voice.std() for n in range(3) for voice in voices]
    plan = [(n % count, 9 * n, 9 * n + 9) for n in range(len(turns))]
    found = diarize(save(tmp_path, [noisy(np.concatenate(turns))]), "toy")
    assert len(speakers(found)) == count
    assert der(found, plan) < 4


def test_real_microphones_far_apart_are_all_heard(shared_data):
    excerpts = shared_data / "ami/excerpts"
    turns = diarize(sorted(excerpts.glob("headsets/*.flac")), "ES2004a_0075000")
    assert score_diarization(read_rttm(excerpts / "ES2004a_0075000.rttm"), turns).total.der < 11


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["eval1.Array1-01.wav"], "eval1"),
        (["eval1.Array1-01.wav", "eval1.Array2-08.wav"], "eval1"),
        (["ES2004a_0075000.Mix-Headset.flac"], "ES2004a_0075000"),
        (["CMU_20030109-1530_d01.sph", "CMU_20030109-1530_d02.sph"], "CMU_20030109-1530"),
        (["/corpus/Bmr021/chanE.sph", "/corpus/Bmr021/chanF.sph"], "Bmr021"),
        (["talk.2026.03.wav"], "talk.2026.03"),
    ],
)
def test_the_recording_id_is_the_common_stem(names, expected):
    assert recording_id(Namespace(name=None, audio=list(map(Path, names)))) == expected


@pytest.mark.parametrize(
    "bad", [{"method": "x"}, {"num_speakers": 0}, {"num_speakers": 2.5}, {"overlap": "no"}]
)
def test_bad_options_are_refused(bad):
    with pytest.raises(MeetrecError, match="must be"):
        DiarizeOptions(**bad)
