"""Checking an Ogg file's pages. libsndfile passes over bad ones, which moves all later times."""

import zlib
from pathlib import Path

_HEADER_BYTES = 27
_LAST_PAGE = 4  # a flag
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _checksum(page: bytes) -> bytes:
    """Ogg's CRC is zlib's with the bits in the other order, and none inverted."""
    value = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return value.to_bytes(4, "big").translate(_MIRRORED)


def first_bad_page(path: Path) -> int | None:
    """Where the first damaged or partial page starts, in bytes. A tag may follow the last page."""
    ended = False
    with path.open("rb") as file:
        while header := file.read(_HEADER_BYTES):
            start = file.tell() - len(header)
            if len(header) < _HEADER_BYTES or not header.startswith(b"OggS"):
                return None if ended else start
            sizes = file.read(header[26])
            page = header[:22] + bytes(4) + header[26:] + sizes + file.read(sum(sizes))
            if _checksum(page) != header[22:26]:
                return start
            ended = bool(header[5] & _LAST_PAGE)
    return None
