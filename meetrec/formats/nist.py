"""What NIST's line formats (STM, CTM, RTTM, UEM) have in common."""

from collections.abc import Iterator
from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.text import read_lines

COMMENTS = (";", "#")


def read_fields(path: str | Path, least: int, layout: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (line number, fields). A line of fewer than `least` is an error that shows `layout`."""
    for number, line in read_lines(path, COMMENTS):
        fields = line.split()
        if len(fields) < least:
            raise error_at(path, number, f"expected {layout}, not {line[:80]!r}")
        yield number, fields


def as_field(name: str) -> str:
    """An id as one field. Ids often come from file names, which may hold spaces."""
    return "_".join(str(name).split()) or "_"


def as_time(seconds: float) -> str:
    """Milliseconds, and further digits only where the time has them."""
    text = f"{seconds + 0.0:.6f}"
    return text[:-3] + text[-3:].rstrip("0")
