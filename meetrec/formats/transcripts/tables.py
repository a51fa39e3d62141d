"""Transcripts with a row for each turn: CSV and TSV with a heading, and Audacity's labels."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path
from statistics import median

from meetrec.errors import error_at
from meetrec.formats.transcripts.cues import clock_seconds
from meetrec.formats.transcripts.passage import Passage

_COLUMNS = {
    "text": r"text|transcript(?:ion)?|utterance|sentence|dialogue|words|content",
    "speaker": r"speaker(?:[ _]?(?:name|id|label))?|name|participant",
    "start": r"(?:start|begin)(?:[ _]?time)?|time(?:[ _]?(?:stamp|code))?",
    "end": r"(?:end|stop)(?:[ _]?time)?",
}
_AUDACITY = re.compile(r"\d+[.,]\d{6}\t\d+[.,]\d{6}\t")
_TIME = re.compile(r"\d{1,9}(?::\d\d?){0,3}(?:[.,]\d{1,20})?")
_LONGEST_USUAL_TURN = 200  # seconds; longer ones in whole numbers are milliseconds, as Whisper's


def _heading(text: str) -> tuple[str, dict[str, int]] | None:
    """The delimiter, and the place of each column that is known."""
    line = text[:2000].lstrip().partition("\n")[0].lower()
    for delimiter in "\t,;":
        places = {
            column: place
            for place, cell in reversed([*enumerate(line.split(delimiter))])
            for column, pattern in _COLUMNS.items()
            if re.fullmatch(pattern, cell.strip('" '))
        }
        if "text" in places and len(places) > 1:
            return delimiter, places
    return None


def is_table(text: str) -> bool:
    return bool(_AUDACITY.match(text) or _heading(text))


def _seconds(cell: str) -> float | None:
    cell = cell.replace(";", ":")  # as in drop-frame time codes
    return clock_seconds(cell) if _TIME.fullmatch(cell) else None


def table_passages(path: Path, text: str) -> list[Passage]:
    heading = _heading(text)
    delimiter, places = heading or ("\t", {"start": 0, "end": 1, "text": 2})
    # Whisper and Audacity quote nothing, so a quotation mark there may never close.
    quote = None if delimiter == "\t" else '"'
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, quotechar=quote, skipinitialspace=True
    )
    try:
        rows = [row for row in reader if any(row)]
    except csv.Error as error:
        raise error_at(path, reader.line_num, f"not a row of a table: {error}") from None
    width = len(rows.pop(0)) if heading else 3
    passages, whole_numbers = list[Passage](), True
    for row in rows:
        if row[0] == "\\" and not heading:  # a label's range of frequencies
            continue
        if len(row) == 1:  # the rest of a text that had a line break
            passages.append(replace(passages[-1], text=row[0]) if passages else Passage(row[0]))
            continue
        if (extra := len(row) - width) > 0:  # the text has delimiters, and was not quoted
            own = slice(places["text"], places["text"] + extra + 1)
            row[own] = [f"{delimiter} ".join(row[own])]
        cells = {name: row[place].strip() for name, place in places.items() if place < len(row)}
        start, end = cells.get("start", ""), cells.get("end", "")
        whole_numbers &= (start + end).isdecimal()
        said, speaker = cells.get("text", ""), cells.get("speaker") or None
        passages.append(Passage(said, speaker, _seconds(start), _seconds(end)))
    spans = [(each.start, each.end) for each in passages]
    lengths = [end - start for start, end in spans if start is not None and end is not None]
    if not whole_numbers or not lengths or median(lengths) < _LONGEST_USUAL_TURN:
        return passages
    return [
        replace(each, start=each.start and each.start / 1000, end=each.end and each.end / 1000)
        for each in passages
    ]
