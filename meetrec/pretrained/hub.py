"""Finding a pretrained model: in a folder, or by its name on the Hugging Face hub.

A model is a folder if it is a Path, and else a name, as `NAME` or `NAME@REVISION`.
"""

import errno
import importlib.util
import math
import os
import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json

RATE = 16000
CTRANSLATE2_WEIGHTS = "model.bin"
# In order of preference. An index names the files that hold the weights.
_WEIGHTS = (
    "model.safetensors",
    "model.safetensors.index.json",
    "pytorch_model.bin",
    "pytorch_model.bin.index.json",
    CTRANSLATE2_WEIGHTS,
)
_SMALL_FILE = re.compile(r"(?!.*\.index\.)[^/]*\.(json|txt|model|npz)")
_TOKENIZERS = ("tokenizer.json", "vocab.json", "tokenizer.model")
_COMMIT = re.compile("[0-9a-f]{40}")
_ENGLISH_END_OF_TEXT = 50256


def require(*packages: str) -> None:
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
        if cause.startswith("Weights only load failed"):  # and torch advises running the code
            cause = "its weights file is damaged, or holds more than tensors"
        read_only = getattr(error, "errno", None) in (errno.EROFS, errno.EACCES)
        if read_only and isinstance(model, str):
            cause += "; to download it, set HF_HOME to a folder that you can write to"
        raise MeetrecError(f"{model}: cannot load this model: {cause}") from None


def cached_at(name: str) -> Path:
    """A place in the user's cache, or with a read-only home in the temporary folder."""
    with suppress(OSError, RuntimeError):  # the latter for a user with no home
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "meetrec")
        if not (cache / name).exists():
            cache.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=cache).close()
        return cache / name
    (cache := Path(tempfile.gettempdir(), f"meetrec-{os.getuid()}")).mkdir(0o700, exist_ok=True)
    if cache.lstat().st_uid != os.getuid():
        raise MeetrecError(f"{cache} is another user's; set XDG_CACHE_HOME to a folder of yours")
    return cache / name


def _snapshot(model: str) -> Path:
    """The folder in the hub's cache, which is named by its commit. It has at least config.json."""
    require("transformers")
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    name, _, revision = model.partition("@")
    with loading(model):
        file = try_to_load_from_cache(name, "config.json", revision=revision or None)
        if not isinstance(file, str):
            file = hf_hub_download(name, "config.json", revision=revision or None)
    return Path(file).parent


def pinned(model: str) -> str:
    """`NAME@COMMIT`. A branch or tag is the commit that the cache has for it, if it has one."""
    name, _, revision = model.partition("@")
    return model if _COMMIT.fullmatch(revision) else f"{name}@{_snapshot(model).name}"


def cached_since(model: str) -> float:
    """Since when the cache has given this `NAME@COMMIT` for the bare name, or else infinity."""
    folder = _snapshot(model.partition("@")[0])
    is_main = folder.name == model.partition("@")[2]
    return (folder / "config.json").lstat().st_mtime if is_main else math.inf


def _kind(config: dict[str, Any]) -> Literal["whisper", "ctc", "other"]:
    # CTranslate2's own configuration names no architecture.
    if config.get("model_type") == "whisper" or "suppress_ids_begin" in config:
        return "whisper"
    return "ctc" if "ForCTC" in str(config.get("architectures")) else "other"


def _check_folder(path: Path) -> None:
    """Catch two common mistakes: a file of the model, or a folder above the model's."""
    if path.is_file():
        raise MeetrecError(f"{path} is a file; give the model's folder")
    inside = sorted([*path.glob("*/model.npz"), *path.glob("models/*/model.npz")])
    if inside and not any((path / name).exists() for name in _WEIGHTS):
        names = ", ".join(str(file.parent.relative_to(path)) for file in inside[:5])
        raise MeetrecError(f"{path} is not a model; give one of the folders in it, such as {names}")


def model_kind(model: str | Path) -> Literal["whisper", "ctc", "other"]:
    """Only its configuration is fetched."""
    if isinstance(model, Path):
        _check_folder(model)
        if (model / "model.npz").exists() and not (model / "config.json").exists():
            return "other"  # a recipe's HMM or chain model
    require("transformers", "ctranslate2")
    with loading(model):
        folder = model if isinstance(model, Path) else _snapshot(model)
        return _kind(read_json(folder / "config.json"))


def is_multilingual_whisper(model: str | Path) -> bool:
    """English-only models have one token fewer, so their end-of-text token has another id."""
    with loading(model):
        config = read_json((model if isinstance(model, Path) else _snapshot(model)) / "config.json")
    if "suppress_ids_begin" in config:
        return _ENGLISH_END_OF_TEXT not in (config["suppress_ids_begin"] or ())
    return _kind(config) == "whisper" and config.get("eos_token_id") != _ENGLISH_END_OF_TEXT


def is_cached(model: str) -> bool:
    """Whether a model of the hub can be loaded with no network."""
    from huggingface_hub import try_to_load_from_cache

    file = try_to_load_from_cache(model, "config.json")
    return isinstance(file, str) and _is_complete(Path(file).parent)


def _first_weights(names: Collection[str]) -> str | None:
    return next((name for name in _WEIGHTS if name in names), None)


def _parts(file: Path) -> list[str]:
    if file.suffix != ".json":
        return [file.name]
    return sorted(set(read_json(file)["weight_map"].values()))


def weight_files(folder: Path) -> list[Path]:
    """The one set of weights that is read, of the several that a folder may hold."""
    first = _first_weights([file.name for file in folder.iterdir()])
    return [folder / name for name in _parts(folder / first)] if first else []


def used_files(folder: Path) -> list[Path]:
    """All that loading a model reads."""
    names = [file.name for file in folder.iterdir() if file.is_file()]
    own = [*filter(_SMALL_FILE.fullmatch, names), *filter(None, [_first_weights(names)])]
    return sorted({*(folder / name for name in own), *weight_files(folder)})


def _is_complete(folder: Path) -> bool:
    """Another program may have fetched the weights alone."""
    config, weights = read_json(folder / "config.json"), weight_files(folder)
    if not (weights and all(file.exists() for file in weights)):
        return False
    kind = _kind(config)
    if config.get("model_type") == "whisper" and not (folder / "preprocessor_config.json").exists():
        return False
    is_encoder = kind == "other" and "conv_stride" in config
    return is_encoder or any((folder / name).exists() for name in _TOKENIZERS)


def model_files(model: str | Path) -> Path:
    """The model's folder. A named one is downloaded once, and then needs no network."""
    if isinstance(model, Path):
        return model
    folder, name = _snapshot(model), model.partition("@")[0]
    from huggingface_hub import hf_hub_download, list_repo_files

    with loading(model):
        if _is_complete(folder):
            return folder
        listed = list_repo_files(name, revision=folder.name)
        if not (first := _first_weights(listed)):
            raise ValueError(f"it has none of {', '.join(_WEIGHTS)}")
        # The weights come last, so that an interrupted download is never taken for a whole one.
        for file in [*filter(_SMALL_FILE.fullmatch, listed), first]:
            hf_hub_download(name, file, revision=folder.name)
        for file in _parts(folder / first):
            hf_hub_download(name, file, revision=folder.name)
    return folder


def quiet_transformers() -> None:
    from transformers.utils import logging

    logging.set_verbosity_error()
    logging.disable_progress_bar()
