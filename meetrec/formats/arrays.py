"""meetrec's own stored files: named arrays in an .npz, with a kind, a version and no pickles."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.files import replacing

_HEADER = "header.json"


def save_arrays(
    path: str | Path, kind: str, version: int, arrays: Mapping[str, Any], **metadata: Any
) -> None:
    """Store `arrays` with JSON `metadata`."""
    header = json.dumps({"kind": kind, "version": version, "metadata": metadata}).encode()
    entries = {_HEADER: np.frombuffer(header, np.uint8), **arrays}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **entries)


def load_arrays(
    path: str | Path, kind: str, version: int
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Return (arrays, metadata) of a file of this `kind`, at most as new as `version`."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop(_HEADER).tobytes())
        found_kind, found_version, metadata = header["kind"], header["version"], header["metadata"]
    except OSError as error:
        raise MeetrecError(f"{path}: {error.strerror or error}") from None
    except (ValueError, KeyError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error):
        raise MeetrecError(f"{path}: not a meetrec {kind} file, or a damaged one") from None
    if found_kind != kind:
        raise MeetrecError(f"{path}: holds a {found_kind}, not a {kind}")
    if found_version > version:
        raise MeetrecError(f"{path}: {kind} format {found_version} needs a newer meetrec")
    return arrays, metadata
