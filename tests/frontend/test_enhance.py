import numpy as np
import pytest
import soundfile
import soxr
from array_scenes import RATE, delayed, noisy, save_channels, snr, talker

from meetrec.errors import MeetrecError
from meetrec.formats.audio import audio_info, read_audio
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.enhance import METHODS, EnhanceOptions, enhance
from meetrec.frontend.other_room import mute_other_room
from meetrec.frontend.separate import separate

CLEAN = talker(8, 1)
ARRAY = noisy(delayed(CLEAN, [0, 2.5, -4, 6]), np.array([[0.008], [0.01], [0.01], [0.01]]))
PLAIN = EnhanceOptions("delay_sum")


def gain(report):
    """In dB over one microphone."""
    reference = report.channels[report.delays.reference][-5]
    heard = delayed(CLEAN, [{"1": 2.5, "2": -4, "3": 6}.get(reference, 0)])[0]
    return snr(read_audio(report.audio), heard) - snr(ARRAY[1], delayed(CLEAN, [2.5])[0])


def test_the_command_writes_audio_and_delays(tmp_path, cli):
    out = tmp_path / "new folder" / "é.wav"
    files = save_channels(tmp_path, ARRAY)
    assert cli("beamform", "--method", "delay_sum", "--out", out, *files)[0] == 0
    assert snr(read_audio(out), CLEAN) > snr(ARRAY[0], CLEAN) + 4
    table = np.loadtxt(out.with_suffix(".delays"))
    np.testing.assert_allclose(table[:, 0], np.arange(33) / 4)
    np.testing.assert_allclose(np.median(table[:, 2:], axis=0), [0, 2.5, -4, 6], atol=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "rows",
    [ARRAY[:1, :RATE], ARRAY[:, :1], ARRAY[:, :700], 0 * ARRAY[:, :RATE], ARRAY[[0, 0, 0], :40000]],
    ids=["one channel", "one sample", "very short", "silence", "copies"],
)
def test_odd_recordings_pass(tmp_path, method, rows):
    out = tmp_path / "out.wav"
    enhance(save_channels(tmp_path, rows), out, EnhanceOptions(method, wiener=True))
    assert audio_info(out).samples == rows.shape[1]
    if rows.shape[1] > 1:
        assert rows[0].std() / 3 <= read_audio(out).std() <= rows[0].std() * 1.1


@pytest.mark.slow
@pytest.mark.parametrize("place", [0, 4])
@pytest.mark.parametrize(
    ("reason", "row"),
    [
        ("dead", np.zeros(8 * RATE)),
        ("dead", np.full(8 * RATE, 0.1)),
        ("dead", np.zeros(0)),
        ("silent", noisy(0 * CLEAN, 5e-5)),
        ("clipped", np.clip(CLEAN * 40, -1, 1)),
        ("clipped", np.clip(CLEAN * 4, -0.1, 0.1)),
        ("unrelated", talker(8, 9)),
        ("unrelated", noisy(0 * CLEAN, 0.05, seed=5)),
    ],
)
def test_a_bad_channel_is_left_out_and_listed(tmp_path, caplog, reason, row, place):
    files = save_channels(tmp_path, ARRAY)
    files.insert(place, *save_channels(tmp_path, [row], "bad"))
    report = enhance(files, tmp_path / "out.wav", PLAIN)
    assert list(report.left_out) == [str(files[place])]
    assert report.left_out[str(files[place])].startswith(reason)
    assert "bad0.wav" in caplog.text
    assert gain(report) > 5.5


def test_a_low_gain_is_no_fault_and_clipped_channels_stay_if_all_are(tmp_path):
    files = save_channels(tmp_path, ARRAY * np.array([[1], [0.05], [1], [1]]))
    report = enhance(files, tmp_path / "out.wav", PLAIN)
    assert not report.left_out
    assert gain(report) > 5.5
    files = save_channels(tmp_path, np.clip(ARRAY * 20, -1, 1))
    assert len(enhance(files, tmp_path / "out.wav", PLAIN).channels) == 4


def test_unequal_recorders_and_dropouts(tmp_path):
    rows = list(ARRAY.copy())
    rows[1] = rows[1][round(1.7 * RATE) :]
    rows[2] = np.concatenate([noisy(np.zeros(round(2.31 * RATE)), seed=3), rows[2]])
    rows[3][3 * RATE : 4 * RATE] = 0
    files = save_channels(tmp_path, rows)
    soundfile.write(files[3], soxr.resample(rows[3], RATE, 44100)[:-4410], 44100, "PCM_24")
    report = enhance(files, tmp_path / "out.wav", PLAIN)
    np.testing.assert_allclose(report.starts, [0, 1.7, -2.31, 0], atol=0.001)
    assert report.duration == 8
    assert gain(report) > 4.5


def test_one_file_gives_what_many_do(tmp_path):
    soundfile.write(tmp_path / "all.wav", ARRAY.T, RATE)
    enhance([tmp_path / "all.wav"], tmp_path / "one.wav")
    enhance(save_channels(tmp_path, ARRAY), tmp_path / "many.wav")
    assert (tmp_path / "one.wav").read_bytes() == (tmp_path / "many.wav").read_bytes()


def test_the_other_rooms_speaker_is_muted(tmp_path):
    ours, theirs = np.pad(talker(3, 1), (0, 4 * RATE)), np.pad(talker(3, 2), (7 * 8000, 8000))
    rooms = noisy(np.stack([ours + np.roll(theirs, 3000), theirs + np.roll(ours, 2000)]))
    here, there = save_channels(tmp_path, rooms)
    turns = [SpeakerTurn("m", "1", 0, 3.7, "us"), SpeakerTurn("m", "1", 3.5, 7, "them")]
    assert mute_other_room(here, there, turns, tmp_path / "out.wav") == turns[1:]
    out = read_audio(tmp_path / "out.wav")
    np.testing.assert_array_equal(out[:59200], read_audio(here)[:59200])
    assert not out[59200:].any()


def test_a_video_conference_of_real_speech(tmp_path, cli, shared_data):
    readers = sorted(path for path in (shared_data / "librispeech/dev").iterdir() if path.is_dir())
    ours, theirs = (
        np.concatenate([read_audio(file) for file in sorted(reader.glob("*/*.ogg"))[:6]])
        for reader in readers[:2]
    )
    ours, theirs = np.pad(ours[: 12 * RATE], (0, 14 * RATE)), theirs[: 12 * RATE]
    theirs = np.pad(theirs, (13 * RATE, RATE))
    room = delayed(ours, [0, 3, -4]) + delayed(theirs, [3000, 2995, 3002])
    here = save_channels(tmp_path, noisy(room, 0.001))
    there = save_channels(tmp_path, [noisy(theirs + np.roll(ours, 2000), 0.001)], "far")
    assert cli("beamform", "--other-room", *there, "--out", tmp_path / "out.wav", *here)[0] == 0
    out = read_audio(tmp_path / "out.wav")
    assert out[: 12 * RATE].std() > ours[: 12 * RATE].std() / 2
    assert out[13 * RATE :].std() < theirs.std() / 20


def test_gss_command_picks_its_recording_and_keeps_names_inside_the_folder(tmp_path, cli):
    files = save_channels(tmp_path, ARRAY, "m.Array1-0")
    lines = [("m", 0, 4, "../a"), ("m", 4, 4.005, "é"), ("other", 0, 1, "c")]
    rttm = tmp_path / "a.rttm"
    rttm.write_text("".join("SPEAKER {} 1 {} {} <NA> <NA> {} <NA>\n".format(*x) for x in lines))
    command = ["beamform", "--method", "gss", "--rttm", rttm, "--out", tmp_path / "out", *files]
    assert cli(*command)[0] == 0
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == ["..%2Fa.wav", "é.wav"]
    assert audio_info(tmp_path / "out" / "é.wav").samples == len(CLEAN)
    status, _, error = cli(*command, "--name", "typo")
    assert status == 1
    assert "m, other" in error


def test_gss_diarises_real_speech_itself(tmp_path, cli, shared_data):
    files = sorted((shared_data / "ami/excerpts/headsets").iterdir())
    rows = [read_audio(file, end=15) for file in files if file.suffix in (".wav", ".flac", ".ogg")]
    files = save_channels(tmp_path, rows)
    assert cli("beamform", "--method", "gss", "--out", tmp_path / "out.wav", *files)[0] == 0
    speakers = {line.split()[7] for line in (tmp_path / "out/speakers.rttm").open()}
    assert speakers and speakers == {file.stem for file in (tmp_path / "out").glob("*.wav")}
    assert all(read_audio(tmp_path / "out" / f"{name}.wav").any() for name in speakers)


@pytest.mark.parametrize("rows", [ARRAY[:1], ARRAY[[0, 0]], 0 * ARRAY, ARRAY[:, :100]])
def test_separation_of_odd_recordings(tmp_path, rows):
    turns = [SpeakerTurn("m", "1", 0, 2, "a"), SpeakerTurn("m", "1", 1, 1, "b")]
    files = separate(save_channels(tmp_path, rows), turns, tmp_path / "out")
    assert [audio_info(file).samples for file in files.values()] == [rows.shape[1]] * 2
    assert read_audio(files["a"]).any() == rows.any()


def test_mistakes_are_refused_and_inputs_kept(tmp_path):
    files = save_channels(tmp_path, ARRAY)
    with pytest.raises(MeetrecError, match="would overwrite an input"):
        enhance(files, files[1])
    with pytest.raises(MeetrecError, match="would overwrite an input"):
        separate(files, [SpeakerTurn("m", "1", 0, 1, "mic0")], tmp_path)
    with pytest.raises(MeetrecError, match="every turn starts after"):
        separate(files, [SpeakerTurn("m", "1", 90, 91, "a")], tmp_path)
    with pytest.raises(MeetrecError, match="several recordings"):
        separate(files, [SpeakerTurn(name, "1", 0, 1, "a") for name in "mn"], tmp_path)
    with pytest.raises(MeetrecError, match="method must be one of"):
        EnhanceOptions("mvdr")


def test_the_best_channel_is_the_one_with_least_noise_whatever_its_gain(tmp_path):
    rows = noisy(delayed(CLEAN, [0, 2.5, -4]), np.array([[0.02], [0.002], [0.01]]))
    files = save_channels(tmp_path, rows * np.array([[1], [0.3], [1]]))
    report = enhance(files, tmp_path / "out.wav", EnhanceOptions("best"))
    assert report.channels == [str(files[1])]
    assert np.corrcoef(read_audio(report.audio), rows[1])[0, 1] > 0.999
