"""The reader behind every text format. It detects compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import math
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.pipes import stored_at

MAX_LINE_CHARACTERS = 1 << 24
DAMAGE = (OSError, EOFError, UnicodeError, lzma.LZMAError, zlib.error)  # as reading shows it
_LARGEST_NUMBER = 1e12  # as seconds, its microseconds still fit 64 bits
_BLOCK_CHARACTERS = 1 << 22
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_OPENERS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ODD_SPACE = re.compile(r"[\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,40}[mK]")  # as text copied from a terminal has
_NON_ASCII_FIELD = re.compile(r"(?<![^\0- ])[!-\x7f]*+[^\0-\x7f][^\0- ]*+")
_FIELD = re.compile(r"[^\t-\r\x1c- ]+")
_UNWRITABLE = re.compile(r"[\0-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_INVISIBLE = re.compile(r"[\ufeff\u200b]")


def _western_fallback(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are taken as Windows-1252, which covers Latin-1's letters."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("meetrec-western", _western_fallback)


class _Reader(io.BufferedReader):
    """Buffers a stream that fills every read, so `peek` sees enough even of a slow pipe."""

    def __init__(self, stream: Any, file: io.BufferedReader) -> None:
        super().__init__(stream)
        self._file = file

    def close(self) -> None:
        super().close()
        self._file.close()


def open_binary(path: str | Path) -> io.BufferedReader:
    """Open a file or pipe, once, through gzip, xz or bzip2 where its first bytes say so."""
    try:
        file = stored_at(path).open("rb")
    except OSError as error:
        raise MeetrecError(f"{path}: {error.strerror}") from None
    plain = _Reader(file, file)
    for magic, opener in _OPENERS.items():
        if plain.peek(8).startswith(magic):
            return _Reader(opener(plain, "rb"), plain)
    return plain


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:256:2].count(0), start[1:256:2].count(0)
    if max(even, odd) > len(start[:256]) / 4 and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return "utf-8"


def as_text(binary: io.BufferedReader) -> io.TextIOWrapper:
    """Decoded as its first bytes suggest, with line feeds for line ends."""
    encoding = _encoding(binary.peek(256))
    errors = "meetrec-western" if encoding == "utf-8" else "strict"
    return io.TextIOWrapper(binary, encoding, errors)


def plain_spaces(text: str) -> str:
    return text if text.isascii() else _ODD_SPACE.sub(" ", text)


def clean_text(block: str) -> str:
    """In NFC, with plain spaces, and without invisible characters or colour codes."""
    if not block.isascii():
        block = unicodedata.normalize("NFC", _INVISIBLE.sub("", plain_spaces(block)))
    if "\x1b" in block:
        block = _COLOUR.sub("", block)
    return block.replace("\x1a", "")  # the end-of-file mark of DOS


def one_line(text: str) -> str:
    """`clean_text` with single spaces, and without the characters that XML or UTF-8 cannot hold."""
    return " ".join(_UNWRITABLE.sub(" ", clean_text(text)).split())


def clean_other_words(block: str, keep: Callable[[str], bool]) -> str:
    """`clean_text`, but not of the words to `keep`. KenLM's may hold a no-break space."""
    if (cleaned := clean_text(block)) == block or block.isascii():
        return cleaned

    def field(found: re.Match[str]) -> str:
        plain = clean_text(found[0])
        return found[0] if plain != found[0] and keep(found[0]) else plain

    return _NON_ASCII_FIELD.sub(field, _COLOUR.sub("", block).replace("\x1a", ""))


def split_words(text: str) -> list[str]:
    """At ASCII's spaces only, so that what `clean_other_words` has kept stays whole."""
    return text.split() if text.isascii() or not _ODD_SPACE.search(text) else _FIELD.findall(text)


def decode_blocks(
    binary: io.BufferedReader, path: str | Path, clean: bool = True
) -> Iterator[tuple[int, str]]:
    """`read_blocks` of a file from `open_binary`, for readers that have peeked at its start."""
    number = 1
    try:
        with as_text(binary) as text:
            while block := text.read(_BLOCK_CHARACTERS):
                if (nul := block.find("\0")) >= 0:
                    raise error_at(path, number + block.count("\n", 0, nul), "not a text file")
                rest = text.readline(MAX_LINE_CHARACTERS)
                if len(rest) == MAX_LINE_CHARACTERS:
                    cause = f"the line is longer than {MAX_LINE_CHARACTERS:,} characters"
                    raise error_at(path, number + block.count("\n"), cause)
                block = clean_text(block + rest) if clean else block + rest
                yield number, block if block.endswith("\n") else block + "\n"
                number += block.count("\n")
    except DAMAGE as error:
        raise MeetrecError(f"{path}: the file is damaged or cut short ({error})") from None


def read_blocks(path: str | Path, clean: bool = True) -> Iterator[tuple[int, str]]:
    """Yield (number of the first line, some megabytes of whole lines), for readers of big files.

    Every line ends in a line feed. With `clean`, the text has been through `clean_text`.
    """
    with open_binary(path) as binary:
        yield from decode_blocks(binary, path, clean)


def lines_of(
    blocks: Iterable[tuple[int, str]], comment: str | tuple[str, ...] = ()
) -> Iterator[tuple[int, str]]:
    for first, block in blocks:
        for number, line in enumerate(block.split("\n"), first):
            if (line := line.strip()) and not line.startswith(comment):
                yield number, line


def read_lines(path: str | Path, comment: str | tuple[str, ...] = ()) -> Iterator[tuple[int, str]]:
    """Yield (line number, stripped line), but not blank lines or those that start a `comment`."""
    return lines_of(read_blocks(path), comment)


def is_number(field: str) -> bool:
    try:
        return math.isfinite(float(field))
    except ValueError:
        return False


class LineWarnings:
    """Gathers a file's odd lines within a `with` block, and then warns once for each cause."""

    def __init__(self, path: str | Path) -> None:
        self._path = path
        self._causes: dict[str, list[int]] = {}  # the first line, and how many followed

    def add(self, line: int, cause: str) -> None:
        self._causes.setdefault(cause, [line, -1])[1] += 1

    def __enter__(self) -> "LineWarnings":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        for cause, (line, more) in () if error else self._causes.items():
            others = f" (and {more:,} more like it)" if more else ""
            logging.getLogger(__name__).warning("%s:%d: %s%s", self._path, line, cause, others)


def parse_number(field: str, what: str, path: str | Path, line: int) -> float:
    """A finite number, or an error that names the place and `what` was expected."""
    try:
        value = float(field)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise error_at(path, line, f"{what} must be a number, not {field[:40]!r}")
    if abs(value) > _LARGEST_NUMBER:
        raise error_at(path, line, f"{what} is too large: {field[:40]}")
    return value
