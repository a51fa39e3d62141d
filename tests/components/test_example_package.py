"""The package in egs/plugin, installed apart from meetrec."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from folder_words import an4_file
from toy_meeting import array_signals, der, dry_tracks, save

from meetrec.components import code
from meetrec.frontend.diarize import DiarizeOptions, diarize
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.options import build
from meetrec.pipeline.plan.kinds import list_components

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "egs/plugin"


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    source = shutil.copytree(EXAMPLE, folder / "source")  # pip builds in the source's folder
    flags = "--no-deps", "--no-index", "--no-build-isolation", "--target", folder / "target"
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, source], check=True)
    return folder / "target"


@pytest.fixture
def installed(target, monkeypatch):
    monkeypatch.syspath_prepend(target)
    monkeypatch.setenv("PYTHONPATH", str(target), prepend=os.pathsep)
    monkeypatch.setenv(code.ALLOW, "")


def test_the_network_is_one_short_file_of_plain_torch():
    source = (EXAMPLE / "meetrec_example/conformer.py").read_text()
    assert source.count("\n") < 100 and "meetrec" not in source


def test_its_conformer_trains_and_decodes_in_a_new_process(
    installed, an4_run, shared_data, tmp_path
):
    assert list_components("architecture")["conformer"].startswith("A small Conformer")
    small = "models.conformer.network={architecture: {layers: 1}, schedule: {epochs: 2}}"
    assert an4_run("system=conformer", "sets=[dev]", small)["dev", "final"]["wer"] < 10
    model = shutil.copytree(an4_run.folder / "models/conformer", tmp_path / "model")
    weights = load_model(model).scorer.network.weights
    assert weights["net.blocks.0.convolution.over_time.1.running_mean"].any()

    script = "import sys, meetrec; print(meetrec.Recognizer(sys.argv[1])(sys.argv[2]).text)"
    command = [sys.executable, "-c", script, model, an4_file(shared_data, "cen3-fcaw-b")]
    said = subprocess.check_output(command, env=os.environ | {code.ALLOW: ""}, text=True)
    assert said == "ONE THREE SEVEN\n"


def test_its_diariser_is_named_by_its_own_config_group(installed, tmp_path):
    config = load_config(
        hydra_overrides(["recipe=demo", "frontend=ward", "frontend.diarize.num_speakers=3"])
    )
    options = build(DiarizeOptions, config["frontend"]["diarize"], "frontend.diarize")
    turns = diarize(save(tmp_path, array_signals(dry_tracks(), 1)), "toy", options)
    assert options.plugin and len({turn.speaker for turn in turns}) == 3 and der(turns) < 25
