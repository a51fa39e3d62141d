"""A training run's state on disk: its model, and each shard's frames and alignment.

Files are named by the version that wrote them and never changed, so a task may run twice, and a
killed run resumes from its last checkpoint to the same result.
"""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.formats.files import read_json, write_array, write_json
from meetrec.hmm.model import AcousticModel
from meetrec.pipeline.data import Shard
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.step import Context


@dataclass(frozen=True)
class WorkingSet:
    """Workers are sent this, and read the rest."""

    scratch: Path
    model_version: int = 0
    frames_version: int = 0
    alignment_version: int = 0

    def _folders(self) -> dict[str, Path]:
        names = ("model", "frames", "alignment")
        return {name: self.scratch / f"{name}-{getattr(self, f'{name}_version')}" for name in names}

    @property
    def model(self) -> AcousticModel:
        return load_model(self._folders()["model"])

    def frames(self, shard: Shard) -> np.ndarray:
        """The features that the model scores: after its transforms, and under SAT after CMLLR."""
        return np.asarray(np.load(shard.file(".npy", self._folders()["frames"]), mmap_mode="r"))

    def alignment(self, shard: Shard) -> np.ndarray:
        """Transition ids; 0 in the utterances that are left out."""
        return np.load(shard.file(".npy", self._folders()["alignment"]))

    def with_model(self, model: AcousticModel) -> "WorkingSet":
        later = replace(self, model_version=self.model_version + 1)
        save_model(later._folders()["model"], model)
        return later

    def next_frames(self) -> "WorkingSet":
        """The state once every shard has been through `write_frames`."""
        return replace(self, frames_version=self.frames_version + 1)

    def next_alignment(self) -> "WorkingSet":
        return replace(self, alignment_version=self.alignment_version + 1)

    def write_frames(self, shard: Shard, frames: np.ndarray) -> None:
        write_array(shard.file(".npy", self.next_frames()._folders()["frames"]), frames)

    def write_alignment(self, shard: Shard, alignment: np.ndarray) -> None:
        write_array(shard.file(".npy", self.next_alignment()._folders()["alignment"]), alignment)

    def checkpoint(self, history: list[dict[str, Any]]) -> None:
        """Record this state after the iterations in `history`, and drop earlier ones."""
        versions = [self.model_version, self.frames_version, self.alignment_version]
        write_json(self.scratch / "checkpoint.json", {"versions": versions, "history": history})
        for name, current in self._folders().items():
            for folder in set(self.scratch.glob(f"{name}-*")) - {current}:
                shutil.rmtree(folder, ignore_errors=True)

    @classmethod
    def resume(cls, context: Context) -> tuple["WorkingSet", list[dict[str, Any]]] | None:
        """The state and history of the step's last checkpoint, if it has one."""
        if not (file := context.scratch / "checkpoint.json").exists():
            return None
        stored = read_json(file)
        context.say(f"resuming after iteration {len(stored['history'])}")
        return cls(context.scratch, *stored["versions"]), stored["history"]
