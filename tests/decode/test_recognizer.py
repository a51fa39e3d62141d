"""`meetrec.Recognizer`, and what a model folder keeps."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soxr
from folder_words import an4_file, assert_repeats

import meetrec
from meetrec.errors import MeetrecError
from meetrec.formats.audio import read_audio
from meetrec.graph import expansion
from meetrec.pipeline.saved_passes import saved_passes, stored_graph

SAID = "ONE THREE SEVEN"


@pytest.fixture(scope="module")
def recognizer(ladder):
    return meetrec.Recognizer(ladder / "models/sat")


@pytest.fixture(scope="module")
def file(shared_data):
    return an4_file(shared_data, "cen3-fcaw-b")


@pytest.fixture
def copy(ladder, tmp_path):
    return shutil.copytree(ladder / "models/sat", tmp_path / "my model")


def test_importing_meetrec_imports_nothing_else():
    code = "import sys, meetrec; print([m for m in sys.modules if 'numpy' in m or 'meetrec.' in m])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_copied_folder_repeats_the_recipe_and_compiles_nothing(
    ladder, copy, shared_data, monkeypatch
):
    monkeypatch.delattr(expansion, "expand_graph")
    assert_repeats(ladder, "sat", "final", shared_data, "eval", folder=copy)
    assert_repeats(ladder, "lda", "lda", shared_data)


def test_a_folder_keeps_its_rescorers_and_its_way_to_adapt(an4_run, shared_data):
    an4_run(
        "system=single",
        "sets=[dev]",
        "executor.workers=1",
        "lm.models.three={make:ngram,order:3,sources:[transcripts]}",
        "passes.first={model:lda}",  # another model, which the folder must do without
        "passes.final={supervision:phone_loop,adapt:[cmllr],rescore:[three,durations]}",
        "passes.other={model:tri,supervision:first,adapt:[mllr],lattices:first}",
        "tuning={lm_weights:[12,17],word_penalties:[0]}",
    )
    assert_repeats(an4_run.folder, "sat", "final", shared_data)
    folder = an4_run.folder / "models/sat"
    assert [each.name for each in saved_passes(folder)[-1].rescore] == ["three", "durations"]
    assert not saved_passes(folder, other_lm=True)[-1].rescore
    quick, other = saved_passes(alone := an4_run.folder / "models/tri")
    assert other.supervision == (quick.name,) and not other.lattices and not stored_graph(alone)
    assert meetrec.Recognizer(alone)(an4_file(shared_data, "cen3-fcaw-b")).text[:9] == SAID[:9]


def test_a_result_has_timed_words_alternatives_and_a_lattice(recognizer, file):
    result = recognizer(file)
    assert result.text == SAID
    ends = [time for word in result.words for time in (word.start, word.end)]
    assert np.diff([0, *ends, len(read_audio(file)) / 16000]).min() > -1e-9
    assert all(0 < word.confidence <= 1 for word in result.words)
    path = result.lattice.word[result.lattice.best_path(result.weights)]
    assert [result.symbols[word] for word in path if word] == SAID.split()
    fast = recognizer(read_audio(file), 24000)  # far too fast, so that many texts compete
    texts, costs = zip(*fast.nbest(3), strict=True)
    assert texts[0] == fast.text and len(set(texts)) == 3 and list(costs) == sorted(costs)


def test_samples_of_any_usual_kind_give_the_same_words(recognizer, file):
    samples = read_audio(file)
    stereo = np.stack([soxr.resample(samples, 16000, 44100)] * 2)
    forms = [(stereo, 44100), (stereo.T, 44100), ((samples * 32767).astype(np.int16), 16000)]
    assert [recognizer(*each).text for each in [*forms, (samples.tolist(), 16000)]] == [SAID] * 4
    for nothing in (samples[:0], samples[:100], np.zeros(16000)):
        assert recognizer(nothing, 16000).nbest(2)[0].text == ""


@pytest.mark.parametrize(
    ("audio", "rate", "message"),
    [
        (np.ones(800), None, "give the rate"),
        (np.ones(800), 16, "give the rate"),
        (np.ones(800), "16000", "not '16000'"),
        ((np.ones(800), 16000), None, "two arguments"),
        (np.full(800, np.nan), 16000, "not finite"),
        (np.full(800, 2000.0), 16000, "between -1 and 1"),
        (np.ones((300, 80)), 16000, "a few channels"),
        (b"RIFF", 16000, "array of samples"),
        ("missing.wav", None, "missing.wav"),
    ],
)
def test_bad_audio_is_refused(recognizer, audio, rate, message):
    with pytest.raises(MeetrecError, match=message):
        recognizer(audio, rate)


def test_tensors_are_taken_as_they_leave_a_network(recognizer, file):
    import torch

    samples = torch.tensor(read_audio(file), requires_grad=True)
    assert [recognizer(each, 16000).text for each in (samples, samples.bfloat16())] == [SAID] * 2


def test_16_bit_values_in_int32_get_a_warning(recognizer, file, caplog):
    samples = (read_audio(file) * 32767).astype(np.int32)
    assert recognizer(samples << 16, 16000).text == SAID and "int16" not in caplog.text
    recognizer(samples, 16000)
    assert "give them as int16" in caplog.text


@pytest.mark.parametrize(
    ("path", "message"),
    [(".", "such as models/sat"), ("models", "such as sat"), ("models/sat/model.npz", "is a file")],
)
def test_a_path_near_the_model_folder_points_to_it(tmp_path, path, message):
    (tmp_path / "models/sat").mkdir(parents=True)
    (tmp_path / "models/sat/model.npz").touch()
    (tmp_path / "config.json").write_text("{}")
    with pytest.raises(MeetrecError, match=message):
        meetrec.Recognizer(tmp_path / path)


def test_a_folder_of_the_first_release_works(copy, file):
    shutil.rmtree(copy / "graph")
    (copy / "decoding.json").unlink()
    assert meetrec.Recognizer(str(copy))(file).text == SAID
    (copy / "lm.npz").unlink()
    with pytest.raises(MeetrecError, match=r"cannot decode without lm\.npz"):
        meetrec.Recognizer(copy)


def test_an_edited_lexicon_is_not_hidden_by_the_graph(copy, file, caplog):
    lines = (copy / "lexicon.txt").read_text().splitlines(keepends=True)
    (copy / "lexicon.txt").write_text("".join(n for n in lines if n.split()[0] != "SEVEN"))
    assert "SEVEN" not in meetrec.Recognizer(copy)(file).text.split()
    assert "lexicon.txt has changed" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "written by a newer meetrec"),
        ({"passes": []}, "there are no passes"),
        ({"passes": [{"name": "a", "lattices": "b"}]}, "a needs b"),
        ({"passes": [{"name": "a", "weights": {"lm_wieght": 9}}]}, "did you mean lm_weight"),
        ({}, "graph: damaged"),
    ],
)
def test_a_damaged_folder_is_named(copy, change, message):
    saved = json.loads((copy / "decoding.json").read_text())
    (copy / "decoding.json").write_text(json.dumps(saved | change))
    (copy / "graph/arcs.npy").write_bytes((copy / "graph/arcs.npy").read_bytes()[:999])
    with pytest.raises(MeetrecError, match=message):
        meetrec.Recognizer(copy)


def test_a_gpu_that_is_not_there_is_refused(ladder, monkeypatch):
    monkeypatch.setattr("meetrec.placement.driver_gpus", lambda: 0)
    with pytest.raises(MeetrecError, match="this machine has 0 GPUs"):
        meetrec.Recognizer(ladder / "models/sat", device="cuda")


def test_whisper_by_its_name(shared_data):
    file = next((shared_data / "librispeech/dev").rglob("2035-147960-0001.*"))
    recognizer = meetrec.Recognizer("openai/whisper-tiny")
    result = recognizer(np.pad(read_audio(file), (16000, 0)), 16000)
    assert result.text.startswith("This change came about") and 1 < result.words[1].start < 2.5
    assert result.nbest(5) == [(result.text, 0)] and "CHANGE" in result.symbols
    assert recognizer(np.zeros(16000), 16000).text == ""
