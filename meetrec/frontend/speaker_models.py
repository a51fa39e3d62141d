"""Finding the two models of neural diarisation: in a folder, or on the Hugging Face hub."""

import importlib.util
import logging
import os
import threading
from dataclasses import dataclass
from pathlib import Path

from meetrec.errors import MeetrecError

VARIABLE = "MEETREC_SPEAKER_MODELS"  # the folder where none is given, or `none`
# By the name of its copy in a folder: a model's repository, file and revision.
HUB_FILES = {
    "segmentation.onnx": (
        "csukuangfj/sherpa-onnx-pyannote-segmentation-3-0",
        "model.onnx",
        "9403a6902bb58e3d5ae8c7e77c3422de279db2e0",
    ),
    "embedding.onnx": (
        "csukuangfj/speaker-embedding-models",
        "3dspeaker_speech_campplus_sv_zh_en_16k-common_advanced.onnx",
        "0743f301363dec56491a490f6d6cbc9d67f9a3bf",
    ),
}
_TIMEOUT = 5  # seconds for the hub's first answer
_FOLDER = f"a folder with {' and '.join(HUB_FILES)} as --speaker-models or {VARIABLE}"
_logger = logging.getLogger(__name__)


class ModelsUnavailable(MeetrecError):
    """The models are unavailable, and the user has named no folder."""


@dataclass(frozen=True)
class SpeakerModels:
    segmentation: Path
    embedding: Path


def find_models(folder: str | Path | None = None) -> SpeakerModels:
    """Those of the hub are downloaded once, and then need no network."""
    if not folder and os.environ.get(VARIABLE) == "none":
        raise ModelsUnavailable(f"the models are set to `none`; give {_FOLDER}")
    folder = folder or os.environ.get(VARIABLE)
    if not all(map(importlib.util.find_spec, ("onnxruntime", "huggingface_hub"))):
        raise (MeetrecError if folder else ModelsUnavailable)(
            "the speaker models need the `pretrained` extra: in meetrec's folder, run "
            "pip install -c constraints.txt '.[pretrained]'"
        )
    if not folder:
        return SpeakerModels(*(_from_hub(*place) for place in HUB_FILES.values()))
    if not (found := Path(folder).expanduser()).is_dir():
        raise MeetrecError(f"{folder}: not a folder; give {_FOLDER}")
    files = [found / name for name in HUB_FILES]
    if missing := [file.name for file in files if not file.is_file()]:
        raise MeetrecError(f"{folder}: the speaker models' folder lacks {' and '.join(missing)}")
    return SpeakerModels(*files)


def _from_hub(repository: str, file: str, revision: str) -> Path:
    from huggingface_hub import hf_hub_download, hf_hub_url, try_to_load_from_cache

    if isinstance(cached := try_to_load_from_cache(repository, file, revision=revision), str):
        return Path(cached)
    try:
        probe_hub(hf_hub_url(repository, file, revision=revision))
        _logger.info("downloading %s of %s", file, repository)
        return Path(hf_hub_download(repository, file, revision=revision))
    except Exception as error:  # the hub, its HTTP client and the disk each have their own
        cause = str(error).strip().partition("\n")[0][:80] or type(error).__name__
        raise ModelsUnavailable(
            f"{repository} cannot be downloaded ({cause}); "
            f"run once with the Hugging Face hub in reach, or give {_FOLDER}"
        ) from None


def probe_hub(url: str) -> None:
    """Fail quickly with no network: a download retries, and a name's look-up has no timeout."""
    from huggingface_hub import get_hf_file_metadata

    faults: list[Exception] = []

    def ask() -> None:
        try:
            get_hf_file_metadata(url, timeout=_TIMEOUT)
        except Exception as error:
            faults.append(error)

    thread = threading.Thread(target=ask, daemon=True)
    thread.start()
    thread.join(_TIMEOUT)
    if thread.is_alive():
        raise TimeoutError(f"no answer in {_TIMEOUT} s")
    if faults:
        raise faults[0]
