"""Which format a file has, by its content first: real names end in .filt or .ref."""

import re
from collections import Counter
from itertools import islice
from pathlib import Path

from meetrec.formats.nist import COMMENTS, declared_id
from meetrec.formats.rttm import LINE_TYPES
from meetrec.formats.text import read_lines

KINDS = {
    "stm": "STM",
    "ctm": "CTM",
    "seglst": "SegLST",
    "rttm": "RTTM",
    "trn": "trn",
    "text": "Kaldi text",
}
_LINES_READ = 50
_CHARACTERS_READ = 100_000  # of a line
_TIME = r"[-+]?(?:\d++[.,]?\d*+|\.\d++)(?:e[-+]?\d++)?"
_AFTER_WORD = rf"(?: (?:{_TIME}|<?NA>?|-|nan|-?inf)(?: \S+){{0,2}})?(?: ;;.*)?"  # confidence, ...
_SHAPES = {
    "rttm": rf"(?:{'|'.join(LINE_TYPES)})(?: \S+){{2}}(?: (?:{_TIME}\*?|<NA>)){{2}}(?: \S+){{3,}}",
    "stm": rf"\S+ \S+ \S+ {_TIME} {_TIME}(?: .*)?",
    "ctm": rf"\S+ \S+ (?:{_TIME} {_TIME}|\* \*) \S+{_AFTER_WORD}",
    "trn": r".*\([^()]+\)(?: [-+.\d]+)?",
}
_JSON = re.compile(r'\[\s*(?:\{|\]$|$)|\{\s*(?:"|$)')
_SUFFIXES = {kind: kind for kind in KINDS} | {"json": "seglst", "jsonl": "seglst"}


def _shapes(line: str) -> list[str]:
    found = [kind for kind, shape in _SHAPES.items() if re.fullmatch(shape, line, re.IGNORECASE)]
    return ["rttm"] if "rttm" in found else found  # its lines would pass as STM too


def _sample(path: str | Path) -> tuple[list[str], list[str]]:
    """The first entries, and the lines among them that start as `#id` or `;id`."""
    entries, signed, declared = list[str](), list[str](), set[str]()
    for _, line in islice(read_lines(path), 1000 * _LINES_READ):
        if len(line) > _CHARACTERS_READ:
            line = line[:_CHARACTERS_READ] + line[-1000:]
        fields = line.split()
        if name := declared_id(line):
            declared.add(name)
        elif not line.startswith(COMMENTS) or fields[0] in declared:
            entries.append(" ".join(fields))
        elif len(signed) < _LINES_READ and fields[0].strip(";#") and not line.startswith(";;"):
            signed.append(" ".join(fields))
        if len(entries) == _LINES_READ:
            break
    return entries, signed


def _spoken_digits(lines: list[str]) -> bool:
    """Numbers in Kaldi text can stand where times would, but its ids never repeat."""
    rows = [line.split() for line in lines]
    fractions = any("." in field for row in rows for field in row[1:])
    lengths = {len(row) for row in rows}
    numbers = all(field.isdecimal() for row in rows for field in row[1:])
    unique = len({row[0] for row in rows}) == len(rows) > 2
    return unique and not fractions and (numbers or min(lengths) < 5)


def file_kind(path: str | Path, likely: str | None = None) -> str | None:
    """One of `KINDS`, or None for a file with no entries.

    Where the content fits several (numbers can be speakers or words), the name decides, and
    then `likely`. Any line can be Kaldi text, so that is what a file is if most lines fit no other.
    """
    parts = Path(path).name.lower().split(".")
    named = next((_SUFFIXES[part] for part in parts[:0:-1] if part in _SUFFIXES), None)
    named = named or ("text" if parts[0] == "text" else None)
    lines, signed = _sample(path)
    if not lines and (named or likely or "text") == "text":
        lines = signed  # Kaldi text has no comments
    if not (lines := lines or [line for line in signed if {"stm", "ctm"} & set(_shapes(line))]):
        return None
    if _JSON.match(lines[0]):
        return "seglst"
    fits = Counter(kind for line in lines for kind in _shapes(line))
    if named == "text" and fits["trn"] < len(lines):
        return named
    # A damaged line must not hand the file to another kind: its own reader names the line.
    if named and (2 * fits[named] >= len(lines) or not fits):
        return named
    best = max(_SHAPES, key=lambda kind: (fits[kind], kind == likely))
    if named or (best == likely and fits[best]):
        return best
    has_times = best != "trn" and any("." in line.partition(" ")[2] for line in lines)
    if likely == "text" and (fits[best] < len(lines) or not (has_times or best == "trn")):
        return "text"
    is_text = 2 * fits[best] < len(lines) or (best != "trn" and _spoken_digits(lines))
    return "text" if is_text else best
