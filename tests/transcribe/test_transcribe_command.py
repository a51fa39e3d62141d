"""`meetrec transcribe`, with whisper-tiny and seconds of real speech."""

import json
import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from scipy.signal import oaconvolve

from meetrec.formats.audio import read_audio, write_audio
from meetrec.formats.ctm import read_ctm
from meetrec.formats.rttm import read_rttm
from meetrec.formats.stm import read_stm
from meetrec.frontend.condition import choose_channels
from meetrec.pipeline.plan.transcription import transcription_config
from meetrec.pipeline.transcribe import transcribe
from meetrec.pretrained.hub import model_files
from meetrec.pretrained.whisper import Whisper
from meetrec.pretrained.whisper_conversion import converted_folder
from meetrec.scoring.wer import score_utterances

pytestmark = pytest.mark.slow

TINY, CTC = "openai/whisper-tiny", "facebook/wav2vec2-base-960h"
SAID = {
    "2035-147960-0001": "THIS CHANGE CAME ABOUT FROM AN ADVENTURE WE HAD TOGETHER",
    "6241-61943-0001": "BUT IN THE CAUSE OF SCIENCE MEN ARE EXPECTED TO SUFFER",
}
SECOND_STARTS = 6


@pytest.fixture(scope="module")
def voices(shared_data):
    """[speakers, samples]: one reads a sentence, and then the other."""
    dry = np.zeros((2, 11 * 16000), np.float32)
    for row, name in enumerate(SAID):
        samples = read_audio(next((shared_data / "librispeech/dev").rglob(f"{name}.*")), 16000)
        dry[row, row * SECOND_STARTS * 16000 :][: len(samples)] = samples
    return dry


def hiss(shape):
    return np.random.default_rng(0).normal(0, 3e-4, shape)


def encode(program, samples, file, *options):
    write_audio(plain := file.with_suffix(".wav"), samples)
    subprocess.run([program("ffmpeg"), "-v", "error", "-i", plain, *options, file], check=True)
    return file


def errors(folder, name, expected):
    heard = " ".join(each.text for each in read_stm(folder / f"{name}.stm"))
    return score_utterances({"all": expected}, {"all": heard}).total.errors


@pytest.fixture(scope="module")
def phone(voices, program, tmp_path_factory):
    """A stereo M4A file, transcribed."""
    folder = tmp_path_factory.mktemp("phone")
    mix = voices.sum(0) + hiss(voices.shape[1])
    audio = encode(program, mix, folder / "Q&A <1>.m4a", "-ac", "2", "-ar", "44100")
    segments = transcribe(audio, folder / "out", model=TINY, speakers=2, workers=1)
    return SimpleNamespace(audio=audio, out=folder / "out", name="Q&A_<1>", segments=segments)


def test_the_users_files_and_another_recordings_transcript_are_kept(phone, tmp_path, caplog):
    out = shutil.copytree(phone.out, tmp_path / "out")  # with its store, which saves the work
    (notes := out / f"{phone.name}.txt").write_text("my corrections")
    transcribe(phone.audio, out, model=TINY, speakers=2, workers=1)
    assert {file.name: file.read_text() for file in out.glob("*~")} == {
        f"{notes.name}.~1~": "my corrections"
    }
    monday = notes.read_text()
    write_audio(tuesday := tmp_path / f"{phone.audio.stem}.wav", hiss(16000))
    transcribe(tuesday, out, model=TINY, workers=1)
    assert (out / f"{notes.name}.~2~").read_text() == monday != notes.read_text()
    assert "was written for another input" in caplog.text


def test_all_files_give_the_words_with_speakers_and_times(phone):
    file = {each.suffix: each for each in phone.out.iterdir() if each.stem == phone.name}
    assert errors(phone.out, phone.name, " ".join(SAID.values())) <= 2
    first, second = stm = read_stm(file[".stm"])
    assert first.speaker != second.speaker
    assert first.end < SECOND_STARTS < second.start + 0.2 < SECOND_STARTS + 1.2
    assert {turn.speaker for turn in read_rttm(file[".rttm"])} == {each.speaker for each in stm}
    ctm = read_ctm(file[".ctm"])
    assert [word.word for word in ctm] == f"{first.text} {second.text}".split()
    assert all(0 < word.confidence <= 1 and 0 < word.duration < 1.5 for word in ctm)
    seglst = json.loads(file[".json"].read_text())
    assert [each["words"] for each in seglst] == [each.text for each in phone.segments]
    assert [each["speaker"] for each in seglst] == [each.speaker for each in stm]
    assert file[".txt"].read_text().startswith("[00:00:00] Speaker 1: This change")
    assert re.match(
        r"WEBVTT\n\n[\d:.]{12} --> [\d:.]{12}\n<v Speaker 1>This", file[".vtt"].read_text()
    )


def test_names_and_formats_and_a_rerun_after_corrections(phone, cli, tmp_path):
    out = shutil.copytree(phone.out, tmp_path / "out")
    file = out / f"{phone.name}.json"
    file.write_text(file.read_text().replace("adventure", "escapade"))
    assert cli("render", "--out", out, file)[0] == 0
    flags = "--model", TINY, "--speakers", 2, "--names", "2=Bo,7=Di", "--formats", "json,rttm"
    status, _, log = cli("transcribe", "--out", out, *flags, phone.audio)
    assert status == 0 and "no speaker fits '7'" in log
    kept = re.search(r"\.json .*, so it is kept as (.*)", log)[1]
    assert "escapade" in (out / kept).read_text() and "adventure" in file.read_text()
    assert "escapade" in file.with_suffix(".srt").read_text()
    assert read_rttm(file.with_suffix(".rttm"))[-1].speaker == "Bo"


def test_a_rerun_does_no_work_and_says_what_it_chose(phone, cli):
    status, said, log = cli(
        "transcribe", "--out", phone.out, "--model", TINY, "--speakers", 2, phone.audio
    )
    assert status == 0 and "Speakers: 2" in said
    condition, diarizer = log.splitlines()  # these tests have no speaker models
    assert condition.startswith("chose the condition sdm") and "by BIC" in diarizer


def test_an_agenda_gives_whisper_its_unusual_words(phone):
    engine = Whisper(converted_folder(model_files(TINY)))
    assert engine.glossary(["The", "budget", "for", "Zorblatt", "the", "zorblatt"]) == "Zorblatt."


def test_headsets_by_whisper_and_ctc_from_a_folder_with_an_ngram(voices, cli, tmp_path):
    files = [tmp_path / f"monday-{who}.wav" for who in ("ada", "bo")]
    heard = np.array([[1, 0.03], [0.03, 1]]) @ voices + hiss(voices.shape)
    for file, samples in zip(files, heard, strict=True):
        write_audio(file, samples)
    lm = tmp_path / "lm.arpa"
    (tmp_path / "old.txt").write_text(SAID["2035-147960-0001"])
    (agenda := tmp_path / "agenda.txt").write_text(
        "Men are expected to suffer.\nBut in the cause of science"
    )
    assert cli("lm", "train", "--order", 2, "--out", lm, tmp_path / "old.txt")[0] == 0
    models = "--model", TINY, "--model", model_files(CTC), "--lm", lm, "--workers", 1
    status, _, log = cli("transcribe", "--out", tmp_path, *models, *files, "--text", agenda)
    assert status == 0 and "chose the condition ihm" in log and "combination" in log
    assert errors(tmp_path, "monday", " ".join(SAID.values())) <= 1
    (by_ctc,) = (tmp_path / "store").glob("build_ctc_graph-*/words.json")
    assert {"ADVENTURE", "SCIENCE"} <= set(json.loads(by_ctc.read_text()))
    lines = (tmp_path / "monday.txt").read_text().splitlines()
    assert [line.split()[1] for line in lines] == ["ada:", "bo:"]


def test_a_video_by_a_recipes_model(an4_run, an4_speech, program, cli, tmp_path):
    an4_run()
    speech = np.concatenate([an4_speech(f"cen{number}-fcaw-b") for number in (3, 6)])
    picture = "-f", "lavfi", "-i", "color=size=16x16:rate=1", "-shortest", "-c:v", "mpeg4"
    video = encode(program, speech, tmp_path / "call.mp4", *picture)
    model = an4_run.folder / "models/sat"
    assert cli("transcribe", "--out", tmp_path, "--model", model, "--workers", 1, video)[0] == 0
    assert errors(tmp_path, "call", "ONE THREE SEVEN ONE FIVE TWO THREE SIX") <= 2

    passes = transcription_config("sdm", [TINY, str(model)], [], None, tmp_path)["passes"]
    assert passes["recipe"]["supervision"] == ["whisper1"]
    assert passes["final"] == {"combine": ["whisper1", "recipe"]}


def test_silence_gives_an_empty_transcript(cli, tmp_path):
    write_audio(tmp_path / "quiet.wav", np.zeros(3 * 16000))
    status, said, _ = cli(
        "transcribe", "--out", tmp_path, "--model", TINY, "--workers", 1, tmp_path / "quiet.wav"
    )
    assert status == 0 and said.startswith("Words: 0.")
    for suffix in ("txt", "stm", "ctm", "rttm"):
        assert (tmp_path / f"quiet.{suffix}").read_text() == ""
    assert json.loads((tmp_path / "quiet.json").read_text()) == []
    assert "No speech was found" in (tmp_path / "quiet.html").read_text()


def test_an_array_is_told_from_headsets(voices, shared_data, tmp_path):
    rooms = [
        soundfile.read(file)[0].T for file in sorted((shared_data / "rirs/test").iterdir())[:2]
    ]
    array = sum(oaconvolve(dry[None], room) for dry, room in zip(voices, rooms, strict=True))
    soundfile.write(
        tmp_path / "array.wav", (0.5 * array / abs(array).max() + hiss(array.shape)).T, 16000
    )
    assert choose_channels([tmp_path / "array.wav"]).condition == "mdm"
    headsets = sorted((shared_data / "ami/excerpts/headsets").iterdir())
    assert choose_channels(headsets).condition == "ihm"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["notes.txt"], "notes.txt"),
        (["empty.m4a"], "empty.m4a"),
        (["missing.wav"], "missing.wav"),
        (["a.wav", "a.wav"], "given twice"),
        (["a.wav", "--name", "../a"], "cannot name the files"),
        (["a.wav", "--speakers", "0"], "speakers must be"),
        (["a.wav", "--formats", "pdf"], "--formats takes"),
        (["a.wav", "--names", "=Bo"], "--names takes"),
        (["a.wav", "--model", "./none"], "does not exist"),
        (["a.wav", "--model", "."], "config.json"),
        (["a.wav", "--model", TINY, "--lm", "notes.txt"], "--lm is for a CTC model"),
        (["a.wav", "--model", TINY, "--text", "slides.pdf"], "this PDF is damaged"),
        (["a.wav", "--name", "notes", "--text", "notes.txt"], "notes.txt"),
    ],
)
def test_bad_input_gets_one_line(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    write_audio("a.wav", hiss(16000))
    for name, text in {"notes.txt": "Agenda", "slides.pdf": "%PDF-1.7", "empty.m4a": ""}.items():
        (tmp_path / name).write_text(text)
    status, _, error = cli("transcribe", "--condition", "sdm", "--out", ".", *arguments)
    assert status == 1 and message in error and error.count("\n") == 1
    assert not (tmp_path / "store").exists()
