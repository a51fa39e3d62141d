"""Checksums of users' files, and of the results that count by their content."""

import gzip
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from meetrec.formats.files import write_json
from meetrec.pipeline.identity.description import digest_of
from meetrec.progress import progress

DIGESTS = ".digests"  # in a store
_NOT_HASHED = ("step.json", "left_out.txt")  # no step reads these

Stamp = list[int]  # size, and time of modification


def stamp(file: str | Path) -> Stamp | None:
    try:
        status = Path(file).stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def checksum(file: Path, unzip: bool = False) -> str:
    with gzip.open(file) if unzip else file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:32]


def file_digests(files: Iterable[Path], store: Path) -> dict[Path, str]:
    """The store remembers them, so a file is read again only if its size or time has changed."""
    folders, found = defaultdict(list), dict[Path, str]()
    for file in files:
        folders[file.parent].append(file)
    for folder, own in progress(folders.items(), "checksums of the input files"):
        table, known = store / DIGESTS / f"{digest_of(str(folder))}.json", {}
        with suppress(OSError, ValueError):
            known = json.loads(table.read_bytes())
        stamps = {file: stamp(file) for file in own}
        new = [file for file in own if known.get(file.name, [None])[0] != stamps[file]]
        known |= {file.name: [stamps[file], checksum(file)] for file in new}
        if new and store.is_dir():
            with suppress(OSError, UnicodeError):  # it only saves time
                write_json(table, known)
        found |= {file: known[file.name][1] for file in own}
    return found


def result_digest(folder: Path) -> str:
    """Hash a result's files. Links are skipped, and gzip is undone, as it varies by machine."""
    files = (each for each in folder.rglob("*") if each.is_file() and not each.is_symlink())
    return digest_of(
        {
            str(file.relative_to(folder)): checksum(file, unzip=file.suffix == ".gz")
            for file in files
            if file.name not in _NOT_HASHED
        }
    )
