"""Which revision of a hub model counts, which files are fetched, and the forms of weights."""

import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import huggingface_hub
import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.identity.description import name_of
from meetrec.pipeline.identity.version_1 import Version1Names
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.steps.ctc import build_ctc_graph
from meetrec.pipeline.store import ancestry
from meetrec.pretrained.ctc import CtcScorer
from meetrec.pretrained.hub import model_files, model_kind, pinned
from meetrec.pretrained.whisper import Whisper, WhisperOptions
from meetrec.pretrained.whisper_conversion import convert, converted_folder

pytestmark = pytest.mark.slow

OLD, NEW = "a" * 40, "b" * 40
SMALL = {
    "config.json": '{"model_type": "whisper"}',
    "preprocessor_config.json": "",
    "vocab.json": "",
}


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """An empty cache, and a mock hub with one repository. `fetched` lists the requests."""
    hub = SimpleNamespace(files=dict(SMALL), refs={"main": OLD, "v2": NEW}, fetched=[])
    hub.cache = tmp_path / "models--lab--model"

    def download(name, file, revision=None):
        commit = hub.refs.get(revision or "main", revision)
        if commit != revision:
            (hub.cache / "refs").mkdir(parents=True, exist_ok=True)
            (hub.cache / "refs" / (revision or "main")).write_text(commit)
        (path := hub.cache / "snapshots" / commit / file).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(hub.files[file])
        hub.fetched.append(file)
        return str(path)

    def listing(name, revision):
        hub.fetched.append("the list")
        return list(hub.files)

    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    monkeypatch.setattr(huggingface_hub, "list_repo_files", listing)
    return hub


def whisper_step(name):
    overrides = ["recipe=demo", "system=transcribe", f"passes.final.pretrained={name}"]
    plan = plan_experiment(load_config(hydra_overrides(overrides)))
    return next(job for job in ancestry(plan.targets) if job.step.name == "hear_windows")


def test_a_step_counts_the_commit_that_is_loaded(hub):
    hub.files["model.safetensors"] = ""
    first = whisper_step("lab/model")
    assert first.arguments["model"] == f"lab/model@{OLD}"
    hub.refs["main"] = NEW  # the hub moves on, but the cache holds the old one
    assert whisper_step("lab/model").name == first.name and hub.fetched == ["config.json"]
    (hub.cache / "refs/main").write_text(NEW)  # as when another program updates the cache
    assert whisper_step("lab/model").name == whisper_step("lab/model@v2").name != first.name
    assert whisper_step(f"lab/model@{OLD}").name == first.name
    assert model_files(first.arguments["model"]).name == OLD


def test_a_result_of_the_first_release_counts_only_for_the_revision_of_its_time(hub, tmp_path):
    def old_name(model):
        job = build_ctc_graph("graph", model=pinned(model), lm=None)
        return Version1Names(tmp_path, SimpleNamespace(times_forced=lambda job: 0)).name(job)

    pinned("lab/model")
    name = name_of({"step": "build_ctc_graph", "version": 2, "arguments": {"model": "lab/model"}})
    write_json(record := tmp_path / name / "step.json", {})
    assert old_name("lab/model") == name and old_name("lab/model@v2") is None
    (hub.cache / "refs/main").write_text(NEW)
    os.utime(hub.cache / "snapshots" / NEW / "config.json", (0, record.stat().st_mtime + 60))
    assert old_name("lab/model") is None


@pytest.mark.parametrize(
    ("offered", "used"),
    [
        (["model.safetensors", "pytorch_model.bin", "flax_model.msgpack"], ["model.safetensors"]),
        (["model.safetensors.index.json", "a.safetensors", "b.safetensors"], None),
        (["pytorch_model.bin", "tf_model.h5"], ["pytorch_model.bin"]),
    ],
)
def test_one_set_of_weights_is_fetched_once(hub, offered, used):
    index = json.dumps({"weight_map": {"x": "a.safetensors", "y": "b.safetensors"}})
    others = ["model.fp32-00001-of-00002.safetensors", "model.safetensors.index.fp32.json"]
    hub.files |= dict.fromkeys([*offered, *others, "onnx/config.json"], index)
    folder = model_files("lab/model")
    assert {file.name for file in folder.iterdir()} == {*SMALL, *(used or offered)}
    hub.fetched.clear()
    assert model_files(pinned("lab/model")) == folder and not hub.fetched
    (folder / (used or offered)[-1]).unlink()  # an interrupted download
    assert (model_files("lab/model") / (used or offered)[-1]).exists()


class Touching:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_torchs_own_weights_load_but_no_code_in_them_runs(untrained_ctc, tmp_path):
    folder = shutil.copytree(untrained_ctc, tmp_path / "model")
    weights = load_file(untrained_ctc / "model.safetensors")
    (folder / "model.safetensors").unlink()
    torch.save(weights, folder / "pytorch_model.bin")
    samples = np.random.default_rng(0).normal(size=4000).astype(np.float32)
    np.testing.assert_equal(*(CtcScorer(each).scores(samples) for each in (folder, untrained_ctc)))
    torch.save(weights | {"more": Touching(tmp_path / "ran")}, folder / "pytorch_model.bin")
    with pytest.raises(MeetrecError, match="holds more than tensors"):
        CtcScorer(folder)
    assert not (tmp_path / "ran").exists()


def test_a_folder_of_ctranslate2_is_used_as_it_is(an4_speech, tmp_path):
    if not (ours := converted_folder(files := model_files("openai/whisper-tiny"))).exists():
        convert(files)
    for name in ("config.json", "model.bin", "vocabulary.json"):
        (tmp_path / name).symlink_to(ours / name)
    assert model_kind(tmp_path) == "whisper" and converted_folder(tmp_path) == tmp_path
    with pytest.raises(MeetrecError, match="--copy_files"):
        Whisper(tmp_path)
    shutil.copy(files / "tokenizer.json", tmp_path)
    windows, greedy = [an4_speech("an409-fcaw-b")], WhisperOptions(1)
    (heard,) = Whisper(tmp_path)(windows, greedy)
    assert [heard] == Whisper(ours)(windows, greedy) and heard.words
