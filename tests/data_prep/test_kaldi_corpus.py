import io
import subprocess

import numpy as np
import pytest
import soundfile
from imitations import write_text

from meetrec.data_prep import corpora
from meetrec.data_prep.kaldi import export_kaldi_data
from meetrec.errors import MeetrecError
from meetrec.formats.kaldi_pipes import parse_wav_entry, wav_entry


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("my audio/a.wav", ("my audio/a.wav", None)),
        ("flac -c -d -s a.flac |", ("a.flac", None)),
        ("flac -cds 'a (1).flac'|", ("a (1).flac", None)),
        ("/kaldi/tools/sph2pipe -f wav -p -c 2 a.sph |", ("a.sph", 1)),
        ("sph2pipe -f wav -c 1 a.sph | sox -t wav - -r 16k -t wav - |", ("a.sph", 0)),
        ("sox -c 1 -t wavpcm -e signed-integer a.wav -t wavpcm - |", ("a.wav", None)),
        ("sox a.wav -t wav - remix 3 rate 16000 2>/dev/null |", ("a.wav", 2)),
        ("ffmpeg -v 8 -i a.mp3 -ar 16000 -map_channel 0.0.1 -f wav pipe:1 |", ("a.mp3", 1)),
        ("sox a.wav -t wav - rate -v -s 16k dither -f shibata |", ("a.wav", None)),
        ("sox a.wav -t wav - remix 1,3-4 |", ("a.wav", (0, 2, 3))),
        ("sph2pipe -c 2 a.sph | sox - -c 1 -t wav - |", ("a.sph", 1)),
        ("ffmpeg -i a.mp3 -ac 1 -f wav - |", ("a.mp3", ())),
        (wav_entry("it's | $x.ogg", 4, 8000), ("it's | $x.ogg", 4)),
    ],
)
def test_usual_pipes_become_files(entry, expected):
    assert parse_wav_entry(entry) == expected


@pytest.mark.parametrize(
    ("entry", "named"),
    [
        ("wav-reverberate a.wav - |", "wav-reverberate"),
        ("sox a.wav -t wav - speed 0.9 |", "speed"),
        ("sox a.wav -t wav - rate -v 16k trim 1 |", "trim"),
        ("sox a.wav -t wav - remix 1v0.3,2 |", "1v0.3"),
        ("sox -v 2 a.wav -t wav - |", "-v"),
        ("sph2pipe -t 1:2 a.sph |", "-t"),
        ("ffmpeg -ss 3 -i a.wav -f wav - |", "-ss"),
        ("cat a.wav; cat b.wav |", ";"),
        ("flac -cds 'a.flac |", "quotation"),
        ("wav.ark:12", "archive"),
    ],
)
def test_other_commands_are_refused_by_name(entry, named):
    with pytest.raises(MeetrecError, match=named):
        parse_wav_entry(entry)


@pytest.fixture
def data(tmp_path, sound):
    sound(tmp_path / "audio/a call.flac", (0.25, 0.5))
    tables = {
        "wav.scp": [
            f"c-{s} sox 'audio/a call.flac' -t wav - remix {n} |" for n, s in enumerate("AB", 1)
        ],
        "reco2file_and_channel": ["c-A call A", "c-B call B"],
        "segments": ["u2 c-A 1 -1", "u1 c-B 0 2", "u3 c-B 2 3", "u4 lost 0 1"],
        "text": ["u1 no", "u2\tyes please", "u4 gone"],
        "utt2spk": ["u1 zoe", "u2 ann"],
    }
    for name, lines in tables.items():
        write_text(tmp_path / "data/train" / name, lines)
    return tmp_path / "data"


def test_a_folder_is_read_and_survives_the_way_back(data, tmp_path, prepared):
    report = corpora.prepare("kaldi", data, tmp_path / "one")
    assert report.left_out == {"not in text": ["u3"], "not in segments or wav.scp": ["u4"]}
    export_kaldi_data(tmp_path / "one/train/ihm", tmp_path / "train_back")
    assert (tmp_path / "train_back/utt2spk").read_text() == "ann-u2 ann\nzoe-u1 zoe\n"
    corpora.prepare("kaldi", tmp_path / "train_back", tmp_path / "two")
    for name in ("one", "two"):
        found = prepared(tmp_path / name / "train/ihm")
        rows = found.column("recording_id", "speaker", "start", "duration", "text")
        assert rows == [("call", "zoe", 0, 2, "NO"), ("call", "ann", 1, 3, "YES PLEASE")]
        assert [found.audio(each)[0] for each in found.supervisions] == [0.5, 0.25]


@pytest.mark.parametrize(
    "rest",
    ["-t wav - remix -", "-c 1 -t wav -", "-t wav - channels 1 rate -v 16k", "-t wav - remix 2,3"],
)
def test_channels_are_mixed_as_sox_mixes_them(tmp_path, sound, prepared, program, rest):
    sound(tmp_path / "a.flac", (0.125, 0.25, 0.75))
    command = f"{program('sox')} -D {tmp_path / 'a.flac'} {rest}"
    write_text(tmp_path / "eval/wav.scp", [f"a {command} |"])
    write_text(tmp_path / "eval/text", ["a yes"])
    corpora.prepare("kaldi", tmp_path / "eval", tmp_path / "out")
    found = prepared(tmp_path / "out/eval/ihm")
    piped = subprocess.run(command, shell=True, check=True, capture_output=True).stdout
    expected = soundfile.read(io.BytesIO(piped))[0]
    np.testing.assert_allclose(found.audio(found.supervisions[0]), expected, atol=1e-4)


def test_an_exported_pipe_gives_its_channel(data, tmp_path, program):
    program("ffmpeg")
    corpora.prepare("kaldi", data, tmp_path / "out")
    export_kaldi_data(tmp_path / "out/train/ihm", tmp_path / "back")
    command = (tmp_path / "back/wav.scp").read_text().splitlines()[1].split(" ", 1)[1].rstrip("|")
    piped = subprocess.run(command, shell=True, check=True, capture_output=True).stdout
    np.testing.assert_array_equal(soundfile.read(io.BytesIO(piped))[0], np.full(64000, 0.5))


@pytest.mark.parametrize(
    ("name", "line", "message"),
    [
        ("wav.scp", "d touch ran |", "wav.scp:3: .*'touch'"),
        ("segments", "u5 c-A 1 soon", "segments:5: the end time"),
        ("text", "u1 maybe", "text:4: u1 is given otherwise on line 1"),
        ("utt2spk", "u9", "utt2spk:3: expected"),
    ],
)
def test_faults_name_file_and_line(data, tmp_path, monkeypatch, name, line, message):
    monkeypatch.chdir(tmp_path)
    write_text(data / "train" / name, [line], mode="a")
    with pytest.raises(MeetrecError, match=message):
        corpora.prepare("kaldi", data, tmp_path / "out")
    assert not (tmp_path / "ran").exists()
