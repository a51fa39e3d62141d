"""What NIST's line formats (STM, CTM, RTTM, UEM) have in common."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.files import write_lines
from meetrec.formats.text import LineWarnings, is_number, read_lines

COMMENTS = (";", "#")
_DECLARATION = ";; This is a recording's id, not a comment: "


def declared_id(line: str) -> str | None:
    """The id in a comment from `write_entries`."""
    return line.split()[-1] if line.startswith(_DECLARATION) else None


def _has_times(fields: list[str], at: int) -> bool:
    times = fields[at : at + 2]
    return len(times) == 2 and (all(map(is_number, times)) or times == ["*", "*"])


def _entries(path: str | Path, times_at: int | None) -> Iterator[tuple[int, list[str]]]:
    """The lines that are no comments, though a recording's id may start with a comment sign.

    A line with times in their place is an entry if it starts with `#id`, as for sclite. With `;id`
    it is one if `write_entries` has declared the id, or if the file has no other entries.
    """
    declared: set[str] = set()
    doubtful: list[tuple[int, list[str]]] = []
    found = False
    for number, line in read_lines(path):
        fields = line.split()
        if name := declared_id(line):
            declared.add(name)
            continue
        if line.startswith(COMMENTS) and fields[0] not in declared:
            if times_at is None or line.startswith(";;") or not fields[0].strip(";#"):
                continue
            if not _has_times(fields, times_at):
                continue
            if line.startswith(";"):
                doubtful.append((number, fields))
                continue
        found = True
        yield number, fields
    if not found:
        yield from doubtful
        return
    with LineWarnings(path) as warnings:
        for number, _ in doubtful:
            warnings.add(number, "the line starts with a semicolon, so it is taken as a comment")


def read_fields(
    path: str | Path, least: int, layout: str, times_at: int | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Yield (line number, fields). A line of fewer than `least` is an error that shows `layout`.

    Formats whose lines start with an id give `times_at`, the index of the first of two times.
    """
    for number, fields in _entries(path, times_at):
        if len(fields) < least:
            raise error_at(path, number, f"expected {layout}, not {' '.join(fields)[:80]!r}")
        yield number, fields


def write_entries(path: str | Path, lines: Iterable[str]) -> None:
    """Write lines that start with an id, after declaring the ids that would read as comments."""
    lines = list(lines)
    ids = {line.partition(" ")[0] for line in lines if line.startswith(COMMENTS)}
    hidden = sorted(name for name in ids if name.startswith(";") or not name.strip(";#"))
    write_lines(path, chain((_DECLARATION + name for name in hidden), lines))


def as_field(name: str) -> str:
    """An id as one field. Ids often come from file names, which may hold spaces."""
    return "_".join(str(name).split()) or "_"


def as_time(seconds: float) -> str:
    """Milliseconds, and further digits only where the time has them."""
    text = f"{seconds + 0.0:.6f}"
    return text[:-3] + text[-3:].rstrip("0")
