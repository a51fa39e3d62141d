"""Finding a pretrained model: in a folder, or by its name on the Hugging Face hub."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json

RATE = 16000
_FILES = ["*.json", "*.txt", "*.safetensors"]  # weights in any other form are pickles


def _require(*packages: str) -> None:
    if not all(map(importlib.util.find_spec, packages)):
        raise MeetrecError(
            "a pretrained model needs the `pretrained` extra: in meetrec's folder, run "
            "pip install -c constraints.txt '.[pretrained]'"
        )


@contextmanager
def loading(model: str | Path) -> Iterator[None]:
    """The hub, safetensors and torch each have errors of their own, of many lines."""
    try:
        yield
    except MeetrecError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise MeetrecError(f"{model}: cannot load this model: {cause}") from None


def model_kind(model: str | Path) -> Literal["whisper", "ctc", "other"]:
    """`model` is a folder if it is a Path, and else a name. Only its configuration is fetched."""
    _require("transformers", "ctranslate2")
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    with loading(model):
        if isinstance(model, Path):
            file = str(model / "config.json")
        elif isinstance(cached := try_to_load_from_cache(model, "config.json"), str):
            file = cached
        else:
            file = hf_hub_download(model, "config.json")
        config = read_json(file)
        if config.get("model_type") == "whisper":
            return "whisper"
        return "ctc" if "ForCTC" in str(config.get("architectures")) else "other"


def model_files(model: str | Path) -> Path:
    """The model's folder. A named one is downloaded once, and then needs no network."""
    if isinstance(model, Path):
        return model
    _require("transformers")
    from huggingface_hub import snapshot_download, try_to_load_from_cache

    needed = ("config.json", "preprocessor_config.json", "vocab.json", "model.safetensors")
    with loading(model):
        found = [try_to_load_from_cache(model, name) for name in needed]
        if all(isinstance(file, str) for file in found):
            return Path(str(found[0])).parent
        return Path(snapshot_download(model, allow_patterns=_FILES))


def quiet_transformers() -> None:
    from transformers.utils import logging

    logging.set_verbosity_error()
    logging.disable_progress_bar()
