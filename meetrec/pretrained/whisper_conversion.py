"""Convert a Whisper model to CTranslate2's format with 8-bit weights, once, in the user's cache."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
from filelock import FileLock

from meetrec.pretrained.hub import (
    CTRANSLATE2_WEIGHTS,
    cached_at,
    loading,
    quiet_transformers,
    weight_files,
)

_FORMAT = 1  # of a converted model


def converted_folder(files: Path) -> Path:
    """Where the user's cache keeps this model in CTranslate2's form, unless it is in that form."""
    with loading(files):
        weights = sorted(file.resolve() for file in weight_files(files))
        if weight_files(files) == [files / CTRANSLATE2_WEIGHTS]:
            return files
        identity = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in weights]
    digest = hashlib.sha256(repr((str(files), identity)).encode()).hexdigest()
    return cached_at(f"whisper-{_FORMAT}-{digest[:16]}")


def convert(files: Path) -> None:
    """Fill `converted_folder`, with all that `Whisper` needs: it then does without torch."""
    from ctranslate2.converters import TransformersConverter
    from transformers import AutoTokenizer, WhisperFeatureExtractor

    quiet_transformers()
    folder = converted_folder(files)
    partial = folder.with_suffix(".partial")
    with FileLock(folder.with_suffix(".lock")), loading(files):
        if folder.is_dir():
            return
        if not weight_files(files):
            raise ValueError("it has neither model.safetensors nor pytorch_model.bin")
        shutil.rmtree(partial, ignore_errors=True)
        TransformersConverter(str(files), load_as_float16=True).convert(str(partial), None, "int8")
        AutoTokenizer.from_pretrained(files).backend_tokenizer.save(str(partial / "tokenizer.json"))
        np.save(partial / "mel.npy", WhisperFeatureExtractor.from_pretrained(files).mel_filters)
        partial.rename(folder)
