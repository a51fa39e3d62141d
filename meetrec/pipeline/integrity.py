"""Detecting damage to a stored result, and finding the results that hold its audio."""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from meetrec.pipeline.identity.contents import stamp

Inventory = dict[str, list[int]]  # a file's size, time of modification and CRC
RESULT_NAME = re.compile(r"\w+-[0-9a-f]{16}")
_NAMED_IN_PATH = re.compile(rf"/({RESULT_NAME.pattern})/".encode())
_BLOCK = 1 << 20


def _crc(file: Path) -> int:
    crc = 0
    with file.open("rb") as stream:
        while block := stream.read(_BLOCK):
            crc = zlib.crc32(block, crc)
    return crc


def take_inventory(folder: Path) -> Inventory:
    files = (each for each in folder.rglob("*") if each.is_file() and not each.is_symlink())
    return {str(file.relative_to(folder)): [*(stamp(file) or ()), _crc(file)] for file in files}


def find_damage(folder: Path, inventory: Inventory) -> str | None:
    """A file's CRC is checked only if its mtime has changed, as in a copied store."""
    for name, (size, time, crc) in inventory.items():
        if (now := stamp(file := folder / name)) is None:
            return f"{file} is missing"
        if now[0] != size:
            return f"{file} has {now[0]:,} bytes, not {size:,}"
        if now[1] != time and _crc(file) != crc:
            return f"{file} has been changed"
    return None


def results_named_in(folder: Path) -> Iterator[str]:
    """The other results that hold the audio of this one's utterances or recordings."""
    for file in [*folder.glob("shard-*.json"), *folder.glob("audio.json")]:
        yield from (name.decode() for name in set(_NAMED_IN_PATH.findall(file.read_bytes())))
    for link in (each for each in folder.iterdir() if each.is_symlink()):
        yield from filter(RESULT_NAME.fullmatch, link.readlink().parts)
