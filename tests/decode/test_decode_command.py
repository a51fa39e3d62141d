"""`meetrec decode`, and the data that it takes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from folder_words import an4_file

from meetrec.data_prep.report import Report
from meetrec.data_prep.untranscribed import read_speech
from meetrec.formats.audio import read_audio, write_audio
from meetrec.formats.ctm import read_ctm
from meetrec.formats.kaldi_lattice import read_kaldi_lattices
from meetrec.formats.stm import read_stm


def test_a_kaldi_folder_with_no_text_gets_the_recipes_words(ladder, shared_data, cli, tmp_path):
    recipe = ladder / "hyp/eval/ihm/ref"
    said = {s.recording: s.text for s in read_stm(recipe / "final.stm") if "fcaw" in s.recording}
    (data := tmp_path / "data").mkdir()
    entries = [f"{name} {an4_file(shared_data, name)}\n" for name in said]
    (data / "wav.scp").write_text("".join([*entries, "lost lost.wav\n"]))
    (data / "utt2spk").write_text("".join(f"{name} fcaw\n" for name in said))
    out = tmp_path / "out"
    command = ["decode", "--model", ladder / "models/sat", "--out", out, "--workers", 1, data]
    status, printed, log = cli(*command, "--nbest", 3, "--lattices")
    assert status == 0 and f"Utterances: {len(said)}." in printed
    assert "left out 1, no audio file" in log and "graph" not in log
    assert (out / "text").read_text() == "".join(f"{n} {said[n]}\n" for n in sorted(said))
    expected = [word for word in read_ctm(recipe / "final.ctm") if word.recording in said]
    assert read_ctm(out / "hyp.ctm") == expected
    rows = [line.split("\t") for line in (out / "nbest.tsv").read_text().splitlines()]
    assert {name: text for name, rank, _, text in rows if rank == "1"} == said
    assert {row[1] for row in rows} == {"1", "2", "3"}
    assert cli("export", "lattices", out / "lattices", "--out", tmp_path / "kaldi")[0] == 0
    assert dict(read_kaldi_lattices(tmp_path / "kaldi/lat.1.gz")).keys() == said.keys()

    status, _, log = cli(*command)
    assert status == 0 and "CPU s" not in log and not (out / "nbest.tsv").exists()


def test_an_old_folder_decodes_audio_files_and_sees_them_change(ladder, shared_data, cli, tmp_path):
    (model := tmp_path / "model").mkdir()
    for name in ("model.npz", "lexicon.txt", "lm.npz"):
        shutil.copy(ladder / "models/sat" / name, model)
    samples = read_audio(an4_file(shared_data, "cen3-fcaw-b"))
    soundfile.write(tmp_path / "my call.wav", np.stack([0 * samples, samples], 1), 16000)
    write_audio(tmp_path / "click.wav", samples[:50])
    command = ["decode", "--model", model, "--out", tmp_path / "out", "--workers", 1, tmp_path]
    assert cli(*command)[0] == 0
    assert (tmp_path / "out/text").read_text() == "click\nmy_call ONE THREE SEVEN\n"
    write_audio(tmp_path / "click.wav", samples)
    assert cli(*command)[0] == 0
    assert (tmp_path / "out/text").read_text().startswith("click ONE THREE SEVEN\n")


def test_the_ctm_has_the_channels_of_a_kaldi_folder(ladder, shared_data, cli, tmp_path):
    file = an4_file(shared_data, "cen3-fcaw-b")
    (data := tmp_path / "data").mkdir()
    (data / "wav.scp").write_text(f"call-A {file}\ncall-B {file}\n")
    (data / "reco2file_and_channel").write_text("call-A call A\ncall-B call B\n")
    out = tmp_path / "out"
    assert (
        cli("decode", "--model", ladder / "models/sat", "--out", out, "--workers", 1, data)[0] == 0
    )
    for rows in (read_ctm(out / "hyp.ctm"), read_stm(out / "hyp.stm")):
        assert {(row.recording, row.channel) for row in rows} == {("call", "A"), ("call", "B")}


def utterances(*data):
    report = Report("test")
    found = read_speech([Path(each) for each in data], Path("out"), report)
    rows = [(u.id, s.recording, u.speaker, u.start, u.end) for s in found for u in s.utterances]
    return sorted(rows), report


@pytest.fixture
def audio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a/1.wav", "b/1.wav", "b/2.wav"):
        write_audio(name, np.full(32000, 0.1))


def test_files_of_one_name_are_told_apart(audio):
    assert [row[0] for row in utterances(".")[0]] == ["2", "a-1", "b-1"]
    assert [row[0] for row in utterances("b", "b/1.wav")[0]] == ["1", "2"]


def test_a_kaldi_folders_segments_are_clamped_and_its_text_is_not_read(audio):
    Path("wav.scp").write_text("r a/1.wav\nunused b/1.wav\n")
    Path("segments").write_text("u1 r 0.5 2.005\nu2 r 3 4\nu3 other 0 1\n")
    Path("text").write_text("u1 one\nu1 two\n")
    rows, report = utterances("wav.scp")
    assert rows == [("u1", "r", "r", 0.5, 2)] and len(report.left_out) == 3


def test_lhotses_manifests_need_no_text_and_no_supervisions(audio):
    from lhotse import CutSet, Recording, RecordingSet, SupervisionSegment, SupervisionSet

    recordings = RecordingSet([Recording.from_file(f"b/{name}.wav") for name in "12"])
    supervisions = SupervisionSet([SupervisionSegment("s", "1", 0.25, 1, speaker="ada")])
    recordings.to_file("first.jsonl.gz")
    supervisions.to_file("second.jsonl")
    Path("notes.json").write_text("{}")
    cut = recordings["2"].to_cut().truncate(offset=0.5, duration=1).with_id("c")
    CutSet([cut]).to_file("a/cuts.json")
    whole = ("2", "2", "2", 0, 2)
    assert utterances("first.jsonl.gz")[0] == [("1", "1", "1", 0, 2), whole]
    assert utterances(".")[0] == [whole, ("s", "1", "ada", 0.25, 1.25)]
    assert utterances("a/cuts.json")[0] == [("c", "2", "2", 0.5, 1.5)]


def test_the_sides_of_a_call_are_two_speakers_where_none_is_named(audio):
    from lhotse import CutSet, MonoCut, Recording

    soundfile.write("call.wav", np.full((16000, 2), 0.1), 16000)
    call = Recording.from_file("call.wav")
    CutSet([MonoCut(f"side{n}", 0, 1, n, recording=call) for n in (0, 1)]).to_file("cuts.jsonl")
    assert [row[1:3] for row in utterances("cuts.jsonl")[0]] == [
        ("call", "call-0"),
        ("call", "call-1"),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.wav"], "missing.wav: no such file"),
        (["notes.txt"], "nothing to decode"),
        (["empty"], "no wav.scp, no Lhotse manifests and no audio"),
        (["sups.jsonl"], "give its recordings' manifest too"),
        (["broken.jsonl"], "broken.jsonl:1"),
        (["kaldi", "a"], "two utterances are named 1"),
        (["a", "--out", "kaldi"], "its wav.scp is not from meetrec decode"),
        (["a", "--out", "notes.txt"], "must be a folder"),
        (["a", "--nbest", "0"], "--nbest must be"),
        (["a", "--device", "cuda"], "this machine has 0 GPUs"),
        (["a", "--model", "./none"], "does not exist"),
        (["a", "--model", "openai/whisper-tiny", "--nbest", "2"], "gives one hypothesis"),
    ],
)
def test_bad_input_gets_one_line(audio, ladder, cli, monkeypatch, arguments, message):
    monkeypatch.setattr("meetrec.placement.driver_gpus", lambda: 0)
    for name in ("empty", "kaldi"):
        Path(name).mkdir()
    Path("kaldi/wav.scp").write_text("1 b/2.wav\n")
    Path("notes.txt").write_text("Agenda")
    Path("broken.jsonl").write_text("{")
    Path("sups.jsonl").write_text(json.dumps({"id": "s", "recording_id": "1"}))
    status, _, error = cli("decode", "--model", ladder / "models/sat", "--out", "out", *arguments)
    assert status == 1 and message in error and error.count("\n") == 1
    assert not Path("out").exists()
