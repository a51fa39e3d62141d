"""Audio tracks, the container's clock, joined files and damage. The `ffmpeg` program makes them."""

import logging
import os
import resource
import socket
import struct
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
import pytest
import soundfile

from meetrec.data_prep import finding
from meetrec.errors import MeetrecError
from meetrec.formats import joined_files
from meetrec.formats.audio import audio_info, open_channels, read_audio, track_sources
from meetrec.formats.file_window import FileWindow

RATE = 16000
PICTURE = "-f", "lavfi", "-i", "color=size=16x16:rate=5:duration=4"


def tone(hertz, seconds=2.0):
    return 0.3 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * RATE)) / RATE)


def pitches(samples):
    """For each second, its tone to the nearest 100 Hz, or 0 for silence."""
    starts = range(0, len(samples) - RATE * 3 // 4, RATE)
    middles = [samples[at + RATE // 4 :][: RATE // 2] for at in starts]
    peaks = [2 * int(np.abs(np.fft.rfft(each)).argmax()) * (each.std() > 0.03) for each in middles]
    return [round(int(peak), -2) for peak in peaks]


@pytest.fixture
def encode(program, tmp_path):
    """encode("a.mkv", "-i", samples, ...) gives the path. Arrays are saved as WAV files."""

    def run(name, *arguments):
        command = [program("ffmpeg"), "-v", "error", "-y"]
        for number, each in enumerate(arguments):
            if isinstance(each, np.ndarray):
                soundfile.write(file := tmp_path / f"input{number}.wav", each, RATE)
            command.append(str(file if isinstance(each, np.ndarray) else each))
        subprocess.run([*command, tmp_path / name], check=True)
        return tmp_path / name

    return run


@pytest.mark.parametrize("name", ["a.ts", "a.ac3", "a.caf", "a.aac", "a.wv", "a.g722", "a.wma"])
def test_whatever_ffmpeg_decodes_is_read(encode, caplog, name):
    options = {"a.caf": ["-c:a", "alac"], "a.aac": ["-write_id3v2", 1]}.get(name, [])
    assert pitches(read_audio(encode(name, "-i", tone(500), *options))) == [500, 500]
    assert not caplog.text


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4", "a.ogg"])
def test_every_track_gives_its_channels_and_one_can_be_picked(encode, name):
    stereo = np.stack([tone(700, 1), tone(900, 1)], axis=1)
    maps = "-map", 0, "-map", 1, "-ar:a:1", 32000
    path = encode(name, "-i", tone(500), "-i", stereo, *maps)
    assert audio_info(path).tracks == (1, 2)
    assert list(map(pitches, open_channels([path])[:, :])) == [[500, 500], [700, 0], [900, 0]]
    assert track_sources([path], 1) == [(path, 1), (path, 2)]
    with pytest.raises(MeetrecError, match=r"has no audio track 2 \(it has 2"):
        track_sources([path], 2)


@pytest.mark.parametrize(("name", "gap"), [("a.webm", 2), ("a.mkv", 2), ("a.ts", 15)])
def test_a_gap_stays_a_gap(encode, caplog, name, gap):
    caplog.set_level(logging.INFO)
    sound = np.concatenate([tone(500, 1), tone(900, 1)])
    path = encode(name, "-i", sound, "-af", f"asetnsamples=160,asetpts='PTS+gte(T,1)*{gap}/TB'")
    assert pitches(read_audio(path)) == [500, *[0] * gap, 900]
    assert "kept as silence" in caplog.text


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts"])
def test_audio_that_starts_after_the_picture_starts_late(encode, caplog, name):
    path = encode(name, *PICTURE, "-itsoffset", 2, "-i", tone(500), "-c:v", "mpeg4")
    assert pitches(read_audio(path)) == [0, 0, 500, 500]
    assert "WARNING" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    ["mp3", "aac", "ts", "ogg", "opus", "flac", "wav", "webm", "m4a", "aiff", "au", "caf", "wma"],
)
def test_joined_files_are_read_to_their_end(encode, tmp_path, kind):
    first = encode(f"1.{kind}", "-i", tone(500)).read_bytes()
    second = encode(f"2.{kind}", "-i", tone(900), "-ac", 2, "-ar", 24000).read_bytes()
    (joined := tmp_path / f"joined.{kind}").write_bytes(first + second + first)
    assert pitches(read_audio(joined)) == [500, 500, 900, 900, 500, 500]


@pytest.mark.parametrize("name", ["a.mp3", "a.mkv", "a.m4a"])
def test_a_length_that_differs_from_the_containers_is_reported(encode, caplog, name):
    path = encode(name, "-i", tone(500, 6), *["-movflags", "faststart"] * name.endswith("m4a"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert 1 < audio_info(path).duration < 5.4
    assert "but the container says 6." in caplog.text


@pytest.mark.parametrize("name", ["a.mpg", "a.ts", "a.flv"])
def test_audio_may_start_later_than_ffmpeg_looks_ahead(encode, name):
    picture = "-f", "lavfi", "-i", "color=size=16x16:rate=25:duration=14"
    path = encode(name, *picture, "-itsoffset", 12, "-i", tone(500), "-ar", 44100)
    assert pitches(read_audio(path)) == [*[0] * 12, 500, 500]


@pytest.mark.parametrize("name", ["a.ogg", "a.opus"])
def test_a_bad_ogg_page_moves_no_later_sound(encode, caplog, name):
    path = encode(name, "-i", np.concatenate([tone(500, 7), tone(900, 2)]))
    data = bytearray(path.read_bytes())
    path.write_bytes(data + b"TAG" + bytes(125))
    assert audio_info(path).duration == pytest.approx(9, abs=0.1) and not caplog.text
    data[data.find(b"OggS", len(data) // 2) - 1] ^= 1
    path.write_bytes(data)
    assert pitches(read_audio(path))[6:] == [500, 900, 900]
    assert "damaged or cut short" in caplog.text


@pytest.mark.parametrize("name", ["a.ogg", "a.aiff", "a.au"])
def test_a_file_that_is_cut_short_is_reported(encode, caplog, name):
    path = encode(name, "-i", tone(500, 6))
    assert audio_info(path).duration == 6 and not caplog.text
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    assert 1 < audio_info(path).duration < 5.4 and "cut short" in caplog.text


@pytest.mark.parametrize("coding", ["GSM610", "G721_32"])
def test_a_wav_that_allows_no_seeking_is_read(tmp_path, coding):
    soundfile.write(path := tmp_path / "a.wav", np.r_[tone(500), tone(900)], RATE, coding)
    assert pitches(read_audio(path, start=1)) == [500, 900, 900]


def test_a_download_that_never_filled_its_file_is_not_read_whole(encode, monkeypatch, caplog):
    sizes, read = [], FileWindow.read
    monkeypatch.setattr(FileWindow, "read", lambda own, n: sizes.append(n) or read(own, n))
    os.truncate(path := encode("a.mp3", "-i", tone(500, 8)), 1 << 28)
    assert pitches(read_audio(path)) == [500] * 8 and "in a row are not audio" in caplog.text
    os.truncate(path, 0)
    os.truncate(path, 1 << 28)
    with pytest.raises(MeetrecError, match="holds no audio"):
        read_audio(path)
    webm = encode("a.webm", "-i", tone(500))
    os.truncate(webm, 60)
    os.truncate(webm, 1 << 28)
    for each in (webm, path.rename(path.with_suffix(".flac"))):
        with pytest.raises(MeetrecError, match=r"holds no audio|damaged"):
            read_audio(each)
    assert sum(sizes) < 1 << 28


def test_a_header_may_be_longer_than_the_first_look(encode, tmp_path):
    (picture := tmp_path / "cover").write_bytes(np.random.default_rng(0).bytes(20 << 20))
    attached = "-attach", picture, "-metadata:s:t", "mimetype=application/octet-stream"
    assert pitches(read_audio(encode("a.mkv", "-i", tone(500), *attached))) == [500, 500]


def test_a_folder_gives_its_videos_unless_they_have_no_sound(encode, tmp_path):
    (folder := tmp_path / "folder").mkdir()
    wanted = [encode(f"folder/{n}", "-i", tone(500)) for n in ("a.MP4", "b.flac", "c.wma", "d.ts")]
    encode("folder/b.mkv", "-i", tone(500))
    encode("folder/camera.avi", *PICTURE)
    (folder / "player.ts").write_text("export const rate = 16000;\n")
    assert finding.audio_files(finding.files_below(folder)) == wanted


def test_a_wav_whose_header_counts_too_little_is_read_whole(tmp_path, caplog):
    soundfile.write(path := tmp_path / "a.wav", tone(500), RATE)
    data = bytearray(path.read_bytes())
    (tmp_path / "tagged.wav").write_bytes(data + b"iXML" + struct.pack("<I", 9000) + b"x" * 9000)
    assert audio_info(tmp_path / "tagged.wav").duration == 2 and not caplog.text
    data[4:8], data[40:44] = struct.pack("<I", 8036), struct.pack("<I", 8000)
    path.write_bytes(data)
    assert audio_info(path).duration == 2 and "its header counts 8,000 bytes" in caplog.text


@pytest.mark.parametrize("kind", ["mp3", "m4a", "mkv", "ts", "webm"])
def test_damage_gives_audio_or_one_line(encode, tmp_path, capfd, kind):
    codec = ["-c:a", "aac"] * (kind == "mkv")  # Vorbis would be nearly all header
    whole = np.frombuffer(encode(f"a.{kind}", "-i", tone(500, 1), *codec).read_bytes(), np.uint8)
    rng, read = np.random.default_rng(0), 0
    for number in range(30):
        data = whole[: rng.integers(1, len(whole)) if number % 3 == 0 else None].copy()
        data[rng.integers(len(data), size=number)] = rng.integers(256, size=number)
        (path := tmp_path / f"{number}.{kind}").write_bytes(data.tobytes())
        try:
            read += np.isfinite(read_audio(path, end=5)).all()
        except MeetrecError as error:
            assert path.name in str(error) and "\n" not in str(error)
    assert read >= 5 and capfd.readouterr().err == ""


def test_what_is_past_the_limits_is_refused_in_little_memory(encode, tmp_path):
    endless = encode("a.mkv", "-i", tone(500), "-af", "asetpts='PTS+gte(T,1)*900000/TB'")
    part = encode("a.flac", "-i", tone(500, 0.01), "-metadata_header_padding", 0).read_bytes()
    (many := tmp_path / "many.flac").write_bytes(part * (joined_files.MAX_PARTS + 1))
    audio_info(encode("warm.mkv", "-i", tone(500)))
    tracemalloc.start()
    try:
        for path, message in ((endless, "250 hours.*the limit is 48"), (many, "over 1,000 files")):
            with pytest.raises(MeetrecError, match=message):
                read_audio(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["list.m3u8", "list.mp4", "list.ffconcat"])
def test_no_other_file_or_address_is_opened(encode, tmp_path, monkeypatch, name):
    other = encode("other.ts", "-i", tone(500))
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/other.ts"
        for target in (other.name, other, f"file:{other}", address):
            playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{target}\n#EXT-X-ENDLIST\n"
            for text in (playlist, f"ffconcat version 1.0\nfile '{target}'\n"):
                (tmp_path / name).write_text(text)
                with pytest.raises(MeetrecError, match="playlists are not followed"):
                    read_audio(tmp_path / name)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_full_temporary_folder_is_named(tmp_path):
    soundfile.write(path := tmp_path / "a.mp3", tone(500), RATE)
    done = subprocess.run(
        [sys.executable, "-B", "-m", "meetrec", "segment", "--out", tmp_path / "a.rttm", path],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and done.stderr.count("\n") == 1
    assert f"the temporary folder {tmp_path} is full" in done.stderr


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="there is no /dev/full")
def test_a_full_disk_is_not_taken_for_damage(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda prefix: open("/dev/full", "r+b"))  # noqa: PTH123, SIM115
    for name in ("a.mp3", "a.ogg"):
        soundfile.write(tmp_path / name, tone(500), RATE)
        with pytest.raises(MeetrecError, match=r"is full.*TMPDIR"):
            open_channels([tmp_path / name])[:, :]
