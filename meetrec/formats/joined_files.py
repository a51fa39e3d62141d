"""Where the parts begin in audio files that were joined end to end, as by `cat`.

Decoders stop after the first part of these formats. MP3, AAC and MPEG-TS need no such help.
"""

import mmap
import re
import struct
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from meetrec.errors import MeetrecError

MAX_PARTS = 1000

_MAX_BOXES = 1_000_000
# By a format's signature: what follows it at the start of a file, and hardly ever by chance.
_HEADERS = {
    b"fLaC": re.compile(rb"[\0\x80]\0\0\x22"),
    b"\x1aE\xdf\xa3": re.compile(rb".{1,40}\x42\x82.{1,8}(webm|matroska)", re.DOTALL),
    b"OggS": re.compile(rb"\0\x02\0{8}"),
    b"caff": re.compile(rb"\0\x01\0\0desc"),
    b"0&\xb2u": re.compile(rb"\x8ef\xcf\x11\xa6\xd9\0\xaa\0b\xcel"),  # WMA
}
# By a format's signature: the fields after it that add up to the file's size, and what they omit.
_SIZES = {b"RIFF": ("<I", 8), b"FORM": (">I", 8), b".snd": (">II", 0)}


def part_starts(path: Path) -> list[int]:
    """In bytes. A plain file has one part, which starts at 0."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[:4] in _HEADERS:
            later = _repeated_headers(data)
        elif data[:4] in _SIZES:
            later = _sized_starts(data)
        else:
            later = _mp4_starts(data)
        starts = [0, *islice(later, MAX_PARTS)]
    if len(starts) > MAX_PARTS:
        raise MeetrecError(f"{path}: over {MAX_PARTS:,} files are joined in it, which is the limit")
    return starts


def _repeated_headers(data: mmap.mmap) -> Iterator[int]:
    signature, at = data[:4], 0
    # The first pages of an Ogg file's tracks follow each other directly.
    is_ogg, after_header = signature == b"OggS", True
    while (at := data.find(signature, at + 1)) > 0:
        is_header = bool(_HEADERS[signature].match(data[at + 4 : at + 68]))
        if is_header and not (is_ogg and after_header):
            yield at
        after_header = is_header


def _sized_starts(data: mmap.mmap) -> Iterator[int]:
    signature, at = data[:4], 0
    fields, omitted = _SIZES[signature]
    while at + 12 <= len(data):
        end = at + max(omitted + sum(struct.unpack_from(fields, data, at + 4)), 8)
        at = data.find(signature, end, end + 5)  # some writers pad an odd size
        # An AVI file goes on in RIFF chunks of another type.
        if at < 0 or (signature == b"RIFF" and data[at + 8 : at + 12] != data[8:12]):
            return
        yield at


def _mp4_starts(data: mmap.mmap) -> Iterator[int]:
    at = 0
    for _ in range(_MAX_BOXES if data[4:8] == b"ftyp" else 0):
        if at + 16 > len(data):
            return
        size, name, long_size = struct.unpack_from(">I4sQ", data, at)
        if at and name == b"ftyp":
            yield at
        if (size := long_size if size == 1 else size) < 8:
            return
        at += size
