"""Whisper's path for a GPU, as far as a CPU can show it."""

from types import SimpleNamespace

import ctranslate2
import numpy as np
import pytest

from meetrec.lexicon.normalize import normalize
from meetrec.placement import NoGpu, Placement
from meetrec.pretrained.hub import model_files
from meetrec.pretrained.whisper import Whisper, WhisperOptions
from meetrec.pretrained.whisper_conversion import convert, converted_folder

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tiny():
    if not (folder := converted_folder(files := model_files("openai/whisper-tiny"))).exists():
        convert(files)
    return folder


def test_windows_of_unlike_length_are_encoded_and_aligned_together(tiny, an4_speech):
    windows = [an4_speech("an409-fcaw-b"), an4_speech("cen3-fcaw-b")]
    alone, together = (
        Whisper(tiny, Placement(batched=each))(windows, WhisperOptions(1)) for each in (False, True)
    )
    for one, other in zip(alone, together, strict=True):
        assert [word.text for word in one.words] == [word.text for word in other.words] != []
        np.testing.assert_allclose(*([w[1:] for w in e.words] for e in (one, other)), atol=0.05)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("fault", ["loop", "early end"])
def test_a_failed_search_is_mended_by_the_fallback(tiny, an4_speech, fault, batched):
    windows = [an4_speech("cen3-fcaw-b"), an4_speech("cen6-fcaw-b")]
    engine = Whisper(tiny, Placement(batched=batched))
    model, searched = engine._model, []

    def generate(encoded, prompts, **options):
        searched.append(len(prompts))
        results = model.generate(encoded, prompts, **options)
        if len(searched) == 1:
            tokens = engine._encode("you") * (40 if fault == "loop" else 1)
            results[-1] = SimpleNamespace(sequences_ids=[tokens], no_speech_prob=0.0)
        return results

    engine._model = SimpleNamespace(generate=generate, encode=model.encode, align=model.align)
    text = " ".join(word.text for word in engine(windows, WhisperOptions(1))[1].words)
    assert len(searched) > 1 and "you" not in text
    assert len(normalize(text)) >= 5 or sum(map(str.isdigit, text)) >= 5


@pytest.mark.parametrize(
    ("supported", "precision", "chosen"),
    [
        ({"float32", "float16", "int8_float32", "int8_float16"}, "auto", "int8_float16"),
        ({"float32", "float16", "int8_float32", "int8_float16"}, "float32", "int8_float32"),
        ({"float32", "float16"}, "auto", "float16"),
        ({"float32"}, "auto", "float32"),
    ],
)
def test_a_gpu_gets_a_type_that_it_has(tiny, monkeypatch, supported, precision, chosen):
    def without_cublas(folder, device, device_index, compute_type):
        raise RuntimeError(f"{device}:{device_index} in {compute_type}: libcublas is not found")

    monkeypatch.setattr(ctranslate2, "get_cuda_device_count", lambda: 2)
    monkeypatch.setattr(ctranslate2, "get_supported_compute_types", lambda *_: supported)
    monkeypatch.setattr(ctranslate2.models, "Whisper", without_cublas)
    with pytest.raises(NoGpu, match=f"cuda:1 in {chosen}: libcublas"):
        Whisper(tiny, Placement.on_gpu(1, precision))
    with pytest.raises(NoGpu, match="finds 2 GPUs"):
        Whisper(tiny, Placement.on_gpu(2))
