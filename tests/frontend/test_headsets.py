import numpy as np
import pytest
import soundfile
from toy_meeting import PLAN, RATE, der, dry_tracks, headset_signals, reference, save, speakers

from meetrec.errors import MeetrecError
from meetrec.formats.arrays import save_arrays
from meetrec.formats.rttm import read_rttm
from meetrec.frontend.headsets import HeadsetOptions, segment_headsets, train_crosstalk_model
from meetrec.scoring.der import score_diarization

pytestmark = pytest.mark.slow

NAME = "toy.Headset-{}.wav"
LIMITS = {"energy": 2, "isl": 10, "mlp": 2}  # ISL's hears only one wearer at a time


@pytest.fixture(scope="module")
def signals():
    """Three wearers who speak and one who does not, with gains 18 dB apart."""
    tracks = dry_tracks()
    return headset_signals(np.vstack([tracks, 0 * tracks[0]])) * [[0.35], [2.8], [1], [2.8]]


def segment(files, method="energy", model=None):
    headsets = segment_headsets(files, "toy", HeadsetOptions(method=method), model)
    return [turn for own in headsets for turn in own]


def test_crosstalk_passes_for_speech_when_nothing_is_done(tmp_path, signals):
    assert der(segment(save(tmp_path, signals, NAME), "none")) > 200


@pytest.mark.parametrize("method", LIMITS)
def test_each_wearer_gets_their_own_speech(tmp_path, signals, method):
    turns = segment(save(tmp_path, signals, NAME), method)
    assert speakers(turns) == {"toy_0", "toy_1", "toy_2"}
    assert der(turns) < LIMITS[method]


@pytest.mark.parametrize("method", LIMITS)
def test_the_wearer_of_a_dead_headset_is_given_to_nobody(tmp_path, signals, method, caplog):
    turns = segment(save(tmp_path, signals * [[1], [0], [1], [1]], NAME), method)
    assert speakers(turns) == {"toy_0", "toy_2"}
    assert der(turns, [turn for turn in PLAN if turn[0] != 1]) < 1.5 * LIMITS[method]
    assert "Headset-1.wav: no speech" in caplog.text


def test_stereo_files_and_one_file_of_all_channels_give_the_same_turns(tmp_path, signals):
    expected = segment(save(tmp_path, signals, NAME))
    assert len(speakers(expected)) == 3
    soundfile.write(tmp_path / "all.wav", signals.T, RATE)
    assert segment([tmp_path / "all.wav"]) == expected
    assert segment(save(tmp_path, np.stack([signals, signals], 2), NAME)) == expected


def test_a_trained_model_is_stored_and_used(tmp_path, signals):
    files, model = save(tmp_path, signals, NAME), tmp_path / "model.npz"
    turns = [[turn for turn in reference() if turn.speaker == f"toy_{n}"] for n in range(4)]
    train_crosstalk_model([(files, turns)], model)
    assert der(segment(files[2::-1], "mlp", model)) < 2
    train_crosstalk_model([(files, turns[1:] + turns[:1])], model)
    assert der(segment(files, "mlp", model)) > 20
    with pytest.raises(MeetrecError, match="4 headsets, but turns for 3"):
        train_crosstalk_model([(files, turns[:3])], model)
    with pytest.raises(MeetrecError, match="training needs"):
        train_crosstalk_model([(files, [[]] * 4)], model)


def test_bad_models_and_methods_are_refused(tmp_path):
    save_arrays(tmp_path / "model.npz", "crosstalk model", 1, {"hidden": np.zeros(3)})
    with pytest.raises(MeetrecError, match="damaged"):
        segment([], "mlp", tmp_path / "model.npz")
    with pytest.raises(MeetrecError, match="only the method mlp"):
        segment([], "isl", tmp_path / "model.npz")
    with pytest.raises(MeetrecError, match="one of none, energy"):
        HeadsetOptions(method="best")


def test_real_headsets_keep_out_crosstalk_and_breath(shared_data, tmp_path, cli):
    excerpts = shared_data / "ami/excerpts"
    files = sorted(excerpts.glob("headsets/*.flac"))
    assert cli("segment", "--out", tmp_path / "a.rttm", *files)[0] == 0
    said = read_rttm(excerpts / "ES2004a_0075000.rttm")
    assert score_diarization(said, read_rttm(tmp_path / "a.rttm")).total.der < 7
