"""A model on disk: model.npz, and in a self-contained folder also lexicon.txt and lm.npz."""

import os
import shutil
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.hmm.model import AcousticModel
from meetrec.pipeline.records import cached_record, save_record

_KIND = "model"


def save_model(folder: Path, model: AcousticModel) -> None:
    save_record(folder / "model.npz", _KIND, model)


def load_model(folder: Path) -> AcousticModel:
    if not (folder / "model.npz").is_file():
        hint = "; bring a Kaldi model in with `meetrec import`" * (folder / "final.mdl").exists()
        if (folder / "config.json").exists():
            hint = "; a Whisper or CTC model's folder goes in a pass's `pretrained`"
        raise MeetrecError(f"{folder}: not a model folder, as it has no model.npz{hint}")
    return cached_record(folder / "model.npz", _KIND)


def check_self_contained(folder: Path, with_lm: bool = True) -> None:
    needed = ["lexicon.txt"] * (folder / "model.npz").exists() + ["lm.npz"] * with_lm
    if missing := [name for name in needed if not (folder / name).exists()]:
        hint = "give `meetrec import model` both --lexicon and --lm"
        raise MeetrecError(f"{folder}: it cannot decode without {' and '.join(missing)}; {hint}")


def link_or_copy(source: Path, target: Path) -> None:
    """Within a store nothing is ever rewritten, so hard links are safe."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
