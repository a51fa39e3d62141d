import struct
import subprocess

import numpy as np
import pytest
import soundfile
import soxr

from meetrec.errors import MeetrecError
from meetrec.formats.audio import audio_info, audio_writer, open_channels, read_audio, write_audio


def tones(rate=16000, seconds=1.0, pitch=1.0):
    """The same sound at any rate."""
    time = np.arange(round(rate * seconds)) / rate
    sound = sum(np.sin(2 * np.pi * pitch * hertz * time) for hertz in (211, 633, 1507))
    return (0.2 * sound * np.sin(np.pi * time / seconds)).astype(np.float32)


def saved(path, samples, rate=16000, **options):
    soundfile.write(path, samples, rate, **options)
    return path


def sphere(coding, width, order, channels, samples, payload):
    fields = [
        f"sample_count -i {samples}",
        f"sample_n_bytes -i {width}",
        f"channel_count -i {channels}",
        f"sample_byte_format -s{len(order)} {order}",
        "sample_rate -i 8000",
        f"sample_coding -s{len(coding)} {coding}",
    ]
    return "\n".join(["NIST_1A", "   1024", *fields, "end_head\n"]).encode().ljust(1024) + payload


def shorten(values, kind):
    """[channels, 256 n] integers as a version 2 stream that codes first differences."""

    def rice(value, bits):
        return "0" * (value >> bits) + "1" + format(value % (1 << bits) + (1 << bits), "b")[1:]

    def long(value):
        return rice(value.bit_length(), 2) + rice(value, value.bit_length())

    bits = [long(field) for field in (kind, len(values), 256, 0, 0, 0)]
    steps = np.diff(values, prepend=0).reshape(len(values), -1, 256).swapaxes(0, 1)
    for block in steps.reshape(-1, 256).tolist():
        bits += [rice(1, 2), rice(9, 3), *(rice(2 * s if s >= 0 else ~(2 * s), 10) for s in block)]
    text = "".join(bits) + rice(4, 2)
    text += "0" * (-len(text) % 32)
    return b"ajkg\x02" + int(text, 2).to_bytes(len(text) // 8, "big")


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 48000])
@pytest.mark.parametrize(
    ("name", "subtype", "tolerance"),
    [
        ("a.wav", "PCM_16", 2e-4),
        ("a.wav", "PCM_24", 2e-4),
        ("a.wav", "FLOAT", 2e-4),
        ("a é.flac", "PCM_16", 2e-4),
        ("a.ogg", "VORBIS", 0.05),
        ("a.mp3", "MPEG_LAYER_III", 0.05),
    ],
)
def test_rates_and_encodings_give_the_clean_sound(tmp_path, rate, name, subtype, tolerance):
    path = saved(tmp_path / name, tones(rate), rate, subtype=subtype)
    whole = read_audio(path)
    assert whole.dtype == np.float32
    np.testing.assert_allclose(whole, tones(), atol=tolerance)
    np.testing.assert_allclose(read_audio(path, start=0.5, end=0.6), whole[8000:9600], atol=1e-3)
    channels = open_channels([path])
    pieces = [channels[:, start : start + 3001] for start in range(0, 16000, 3001)]
    np.testing.assert_allclose(np.hstack(pieces)[0], whole, atol=1e-5)


def test_times_are_clamped(tmp_path):
    path = saved(tmp_path / "a.wav", tones())
    assert audio_info(path).duration == 1
    spans = [(0.5, 1.005), (0.5, -1), (-1, 0.5), (0.5, 0.5), (0.5, 0.2), (2, 3)]
    lengths = [len(read_audio(path, start=start, end=end)) for start, end in spans]
    assert lengths == [8000, 8000, 8000, 0, 0, 0]


def test_stereo_is_mixed_down_or_picked(tmp_path):
    path = saved(tmp_path / "a.wav", np.stack([tones(), 0 * tones()], axis=1))
    np.testing.assert_allclose(read_audio(path), tones() / 2, atol=1e-4)
    assert not read_audio(path, channel=1).any()
    with pytest.raises(MeetrecError, match=r"a\.wav: has no channel 2"):
        read_audio(path, channel=2)


@pytest.mark.parametrize(("order", "dtype"), [("01", "<i2"), ("10", ">i2")])
def test_sphere_pcm_in_either_byte_order(tmp_path, order, dtype):
    values = np.rint(tones(8000) * 32768)
    (tmp_path / "a.sph").write_bytes(
        sphere("pcm", 2, order, 1, 8000, values.astype(dtype).tobytes())
    )
    np.testing.assert_array_equal(read_audio(tmp_path / "a.sph", 8000) * 32768, values)


def test_sphere_mu_law_plain_and_shortened(tmp_path):
    steps = np.rint(tones(8000, 0.256) * 200).astype(int).reshape(2, -1)
    codes = np.where(steps >= 0, 255 - steps, 128 + steps).astype(np.uint8)
    magnitude = np.where(steps >= 0, steps, ~steps)
    expected = (((magnitude % 16 * 8 + 132) << (magnitude // 16)) - 132) * np.sign(steps + 0.5)
    for coding, payload in [
        ("ulaw", codes.T.tobytes()),
        ("ulaw,embedded-shorten-v2.00", shorten(steps, kind=8)),
    ]:
        path = tmp_path / f"{coding}.sph"
        path.write_bytes(sphere(coding, 1, "1", 2, 1024, payload))
        np.testing.assert_array_equal(open_channels([path], 8000)[:, :] * 32768, expected)


def test_shortened_pcm_is_decoded_and_damage_is_refused(tmp_path):
    values = np.rint(tones(8000, 0.256) * 8000).astype(int)
    data = sphere("pcm,embedded-shorten-v2.00", 2, "01", 1, 2048, shorten(values[None], kind=5))
    (tmp_path / "a.sph").write_bytes(data)
    np.testing.assert_array_equal(read_audio(tmp_path / "a.sph", 8000) * 32768, values)
    (tmp_path / "cut.sph").write_bytes(data[:2000])
    with pytest.raises(MeetrecError, match=r"cut\.sph: the shorten data cannot be decoded"):
        read_audio(tmp_path / "cut.sph")


def test_the_length_of_a_shorten_file_comes_from_its_header(tmp_path, monkeypatch):
    payload = shorten(np.zeros((2, 1024), int), kind=5)
    (tmp_path / "a.sph").write_bytes(
        sphere("pcm,embedded-shorten-v2.00", 2, "01", 2, 1000, payload)
    )
    with monkeypatch.context() as patch:
        patch.delattr("desphere.transcode_bytes")
        info = audio_info(tmp_path / "a.sph")
    assert (info.rate, info.channels, info.samples) == (8000, 2, 1000)
    assert len(read_audio(tmp_path / "a.sph", 8000)) == 1000
    (tmp_path / "b.sph").write_bytes((tmp_path / "a.sph").read_bytes()[:1024])
    with pytest.raises(MeetrecError, match=r"b\.sph: the shorten data"):
        audio_info(tmp_path / "b.sph")


def test_unknown_sphere_coding_is_never_read_as_pcm(tmp_path):
    (tmp_path / "a.sph").write_bytes(sphere("pcm,embedded-wavpack-1.0", 2, "01", 1, 9, bytes(18)))
    with pytest.raises(MeetrecError, match="SPHERE"):
        read_audio(tmp_path / "a.sph")


@pytest.mark.parametrize("placeholder", [0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_piped_wav_is_counted(tmp_path, placeholder):
    path = saved(tmp_path / "a.wav", tones())
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", placeholder)
    (tmp_path / "piped.wav").write_bytes(data)
    assert audio_info(tmp_path / "piped.wav").samples == 16000
    piped = read_audio(tmp_path / "piped.wav", start=0.25)
    np.testing.assert_array_equal(piped, read_audio(path, start=0.25))


def test_a_cut_wav_gives_what_is_there_and_says_so(tmp_path, caplog):
    path = saved(tmp_path / "a.wav", tones())
    path.write_bytes(path.read_bytes()[:8044])
    assert len(read_audio(path)) == 4000
    assert "cut short" in caplog.text


def test_a_cut_flac_is_refused(tmp_path):
    path = saved(tmp_path / "a.flac", tones(seconds=3))
    path.write_bytes(path.read_bytes()[:8000])
    with pytest.raises(MeetrecError, match=r"a\.flac: the audio is damaged or cut short"):
        read_audio(path)


@pytest.mark.parametrize("name", ["-a:b.m4a", "a.mp4", "streamed.flac"])
def test_other_containers_go_through_ffmpeg(tmp_path, program, name):
    command = [program("ffmpeg"), "-v", "error", "-i", saved(tmp_path / "a.wav", tones())]
    if name == "streamed.flac":
        (tmp_path / name).write_bytes(subprocess.check_output([*command, "-f", "flac", "-"]))
    else:
        subprocess.run([*command, tmp_path / name], check=True)
    np.testing.assert_allclose(read_audio(tmp_path / name)[:16000], tones(), atol=0.05)


def test_long_mp3_has_no_seams_and_keeps_its_end(tmp_path, program):
    sound = tones(seconds=20)
    np.testing.assert_allclose(read_audio(saved(tmp_path / "a.mp3", sound)), sound, atol=0.08)
    sound[:16000] = np.random.default_rng(0).normal(0, 0.2, 16000)  # the bit rate starts high
    command = [
        program("ffmpeg"),
        "-v",
        "error",
        "-i",
        saved(tmp_path / "a.wav", sound),
        "-q:a",
        "2",
    ]
    (tmp_path / "piped.mp3").write_bytes(subprocess.check_output([*command, "-f", "mp3", "-"]))
    assert audio_info(tmp_path / "piped.mp3").duration == pytest.approx(20, abs=0.2)


def test_no_program_is_needed_to_decode(tmp_path, monkeypatch, program):
    plain = saved(tmp_path / "a.wav", tones())
    subprocess.run([program("ffmpeg"), "-v", "error", "-i", plain, tmp_path / "a.m4a"], check=True)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert audio_info(tmp_path / "a.m4a").duration == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", ["a.wav", "a.raw", "a.mp3"])
@pytest.mark.parametrize("content", [None, b"", b"Minutes of the meeting\n" * 9, b"RIFF1234WAVEfm"])
def test_non_audio_gets_one_line(tmp_path, capfd, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(MeetrecError, match=name) as error:
        read_audio(tmp_path / name)
    assert "\n" not in str(error.value)
    assert capfd.readouterr().err == ""


def test_samples_that_are_not_finite_become_zero(tmp_path, caplog):
    path = saved(tmp_path / "a.wav", np.array([0.5, np.nan, np.inf]), subtype="FLOAT")
    assert read_audio(path).tolist() == [0.5, 0, 0]
    assert "not finite" in caplog.text


@pytest.mark.parametrize(("scale", "wild"), [(1, 1e30), (1, -5000), (32768, 1e30), (20, 1e6)])
def test_wild_samples_are_counted_and_a_large_scale_is_kept(tmp_path, caplog, scale, wild):
    sound = tones() * scale
    sound[[5000, 9000]] = wild
    read = read_audio(saved(tmp_path / "a.wav", sound, subtype="FLOAT"))
    sound[[5000, 9000]] = 0
    np.testing.assert_array_equal(read, sound)
    assert "repaired 2 samples" in caplog.text


def test_a_mix_does_not_cancel(tmp_path):
    path = saved(tmp_path / "a.wav", np.stack([tones(), -tones()], axis=1))
    np.testing.assert_allclose(read_audio(path), tones(), atol=1e-4)
    among_mono = open_channels([path, saved(tmp_path / "b.wav", tones())])
    np.testing.assert_allclose(among_mono[0, :], tones(), atol=1e-4)


def test_one_file_or_many_make_the_same_array(tmp_path):
    array = np.stack([tones(pitch=1 + channel / 10) for channel in range(8)])
    files = [saved(tmp_path / f"{channel}.wav", row) for channel, row in enumerate(array)]
    expected = open_channels(files)[:, :]
    together = open_channels([saved(tmp_path / "all.wav", array.T)])
    assert together.shape == (8, 16000)
    assert together.names[3].endswith("all.wav:3")
    np.testing.assert_array_equal(together[:, 100:-100], expected[:, 100:-100])
    np.testing.assert_array_equal(together[2, :], expected[2])
    np.testing.assert_array_equal(open_channels([(tmp_path / "all.wav", 5)])[:, :], expected[5:6])
    files[1] = saved(tmp_path / "stereo.wav", array[[1, 1]].T)
    np.testing.assert_array_equal(open_channels(files)[:, :], expected)


def test_unequal_lengths_and_rates_are_padded_and_resampled(tmp_path):
    short = saved(tmp_path / "short.wav", soxr.resample(tones(), 16000, 48000)[:43200], 48000)
    channels = open_channels([short, saved(tmp_path / "full.wav", tones())])
    assert channels.shape == (2, 16000)
    np.testing.assert_allclose(channels[0, :14000], channels[1, :14000], atol=1e-3)
    assert np.abs(channels[0, 14700:]).max() < 1e-6
    long = saved(tmp_path / "long.wav", np.zeros(70 * 8000), 8000)
    with pytest.raises(MeetrecError, match=r"short\.wav lasts 0\.9 s, but .*long\.wav lasts 70"):
        open_channels([short, long])


def test_writing_in_blocks_clips_and_leaves_no_partial_file(tmp_path, caplog):
    with audio_writer(tmp_path / "a.flac") as write:
        write(np.array([0.5, -0.25]))
        write(np.array([-2.0]))
    assert read_audio(tmp_path / "a.flac").tolist() == [0.5, -0.25, -1]
    assert "1 samples were clipped" in caplog.text
    with pytest.raises(MeetrecError, match="not finite"):
        write_audio(tmp_path / "b.wav", np.array([np.nan]))
    assert [path.name for path in tmp_path.iterdir()] == ["a.flac"]
