"""Whisper's path for a GPU, as far as a CPU can show it."""

import ctranslate2
import numpy as np
import pytest

from meetrec.placement import NoGpu, Placement
from meetrec.pretrained.hub import model_files
from meetrec.pretrained.whisper import Whisper, WhisperOptions, convert, converted_folder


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
