"""Which of NIST's formats a file has, by its content first: real names end in .filt or .ref."""

import re
from collections import Counter
from itertools import islice
from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.nist import COMMENTS
from meetrec.formats.rttm import LINE_TYPES
from meetrec.formats.text import read_lines

_LINES_READ = 50
_TIME = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?"
_AFTER_WORD = rf"(?: (?:{_TIME}|<?NA>?)(?: \S+){{0,2}})?(?: ;;.*)?"  # confidence, type, speaker
_SHAPES = {
    "rttm": rf"(?:{'|'.join(LINE_TYPES)})(?: \S+){{2}}(?: (?:{_TIME}|<NA>)){{2}}(?: \S+){{3,}}",
    "ctm": rf"\S+ \S+ (?:{_TIME} {_TIME}|\* \*) \S+{_AFTER_WORD}",
    "stm": rf"\S+ \S+ \S+ {_TIME} {_TIME}(?: .*)?",
    "trn": r".*\([^()]+\)",
}


def file_kind(path: str | Path, likely: str | None = None) -> str | None:
    """One of rttm, ctm, stm and trn, or None for a file with no entries.

    Where the content fits several (numbers can be speakers or words), the name decides, and
    then `likely`.
    """
    lines = list(islice(read_lines(path, COMMENTS), _LINES_READ))
    if not lines:
        return None
    named = [part for part in Path(path).name.lower().split(".")[:0:-1] if part in _SHAPES]
    fits = Counter(
        kind
        for _, line in lines
        for kind, shape in _SHAPES.items()
        if re.fullmatch(shape, " ".join(line.split()), re.IGNORECASE)
    )
    if not fits and not named:
        raise error_at(path, lines[0][0], f"not STM, CTM, RTTM or trn: {lines[0][1][:80]!r}")
    # A damaged line must not hand the file to another kind: its own reader names the line.
    if named and (2 * fits[named[0]] >= len(lines) or not fits):
        return named[0]
    return max(_SHAPES, key=lambda kind: (fits[kind], kind == likely))
