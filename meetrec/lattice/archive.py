"""A file of lattices, with the words that they index."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.lattice.lattice import Lattice

_KIND, _VERSION = "lattice archive", 1
_COLUMNS = [field.name for field in fields(Lattice)]


@dataclass(frozen=True)
class LatticeArchive:
    lattices: dict[str, Lattice]  # by utterance id
    words: tuple[str, ...]
    frame_seconds: float

    def save(self, path: Path) -> None:
        arrays = {}
        for name in _COLUMNS:
            parts = [getattr(lattice, name) for lattice in self.lattices.values()]
            arrays[name] = np.concatenate(parts) if parts else np.empty(0)
            arrays[f"{name}_ends"] = np.cumsum([len(part) for part in parts], dtype=np.int64)
        details = {"words": self.words, "frame_seconds": self.frame_seconds}
        save_arrays(path, _KIND, _VERSION, arrays, ids=list(self.lattices), **details)

    @classmethod
    def load(cls, path: Path) -> "LatticeArchive":
        arrays, metadata = load_arrays(path, _KIND, _VERSION)
        columns = [np.split(arrays[name], arrays[f"{name}_ends"])[:-1] for name in _COLUMNS]
        rows = zip(metadata["ids"], *columns, strict=True)
        lattices = {name: Lattice(*parts) for name, *parts in rows}
        return cls(lattices, tuple(metadata["words"]), metadata["frame_seconds"])
