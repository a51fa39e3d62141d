"""Fine-tuning whisper-tiny on a GPU, set against the CPU."""

from contextlib import closing
from functools import partial

import numpy as np
import pytest

import meetrec
from meetrec.formats.audio import audio_info, read_audio
from meetrec.formats.files import read_json, write_json
from meetrec.neural.options import Hardware
from meetrec.pipeline.data import Utterance, write_set
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.finetuning import finetune_whisper
from meetrec.pretrained.whisper_targets import WhisperFinetuneOptions

TINY, WINDOWS = "openai/whisper-tiny", 8


@pytest.fixture(scope="module")
def data(shared_data, tmp_path_factory):
    """A window for each of some utterances, with Whisper's own words as its labels."""
    folder, utterances, rows = tmp_path_factory.mktemp("data"), [], []
    files = sorted((shared_data / "librispeech/dev").rglob("2035-147960-00*"))[:WINDOWS]
    found = meetrec.Recognizer(TINY).one_speaker([read_audio(file) for file in files], 16000)
    for file, heard in zip(files, found, strict=True):
        name, seconds = file.stem, audio_info(file).duration
        utterances.append(Utterance(name, name, "s", "s", 0, seconds, str(file), 0, 0))
        words = [(word, True) for word in heard.text.split()]
        rows.append(([(name, 0, seconds)], [(0, seconds, words)], None))
    write_set(folder / "set", utterances)
    write_json(folder / "windows.json", rows)
    return folder


def objectives(data, out, method, hardware):
    out.mkdir()
    options = WhisperFinetuneOptions(method, epochs=2, batch=4)
    with closing(LocalExecutor(1)) as executor:
        context = Context("whisper", out, out, out, executor)
        finetune_whisper.function(context, data / "set", data, TINY, options, hardware)
    return np.array([row["objective"] for row in read_json(out / "history.json")])


@pytest.mark.parametrize("method", ["full", "lora"])
def test_it_trains_as_on_the_cpu(method, data, gpus, timed, tmp_path):
    places = {"cpu": Hardware("cpu", "float32"), "cuda in float32": Hardware("cuda", "float32")}
    places["cuda"] = Hardware("cuda")
    if gpus > 1:
        places["two GPUs"] = Hardware("cuda", "float32", processes=2)
    found = {
        name: timed(name, 2 * 30 * WINDOWS, partial(objectives, data, tmp_path / name, method, own))
        for name, own in places.items()
    }
    for name, own in found.items():
        assert own[1] > own[0]
        assert own == pytest.approx(found["cpu"], abs=0.05 if name == "cuda" else 5e-3)
