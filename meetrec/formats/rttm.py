"""NIST RTTM: who spoke when."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.files import write_lines
from meetrec.formats.nist import as_field, as_time, read_fields
from meetrec.formats.text import LineWarnings, is_number, parse_number

LINE_TYPES = frozenset(
    {"SPEAKER", "SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX"}
    | {"NON-SPEECH", "FILLER", "EDIT", "IP", "SU", "CB", "A/P"}
)
_NO_VALUE = frozenset({"<NA>", "NA", "N/A", "NAN", "NONE", "NULL", "-"})
_LAYOUT = "SPEAKER RECORDING CHANNEL START DURATION <NA> <NA> NAME <NA> <NA>"


@dataclass(frozen=True)
class SpeakerTurn:
    """Times are in seconds."""

    recording: str
    channel: str
    start: float
    end: float
    speaker: str


def _name_parts(fields: list[str]) -> list[str]:
    """Of the fields from the name on: the name, also where it was written with spaces."""
    first, *rest = fields
    rest = list(takewhile(lambda field: not field.startswith(";"), rest))
    parts = [first]
    for index, field in enumerate(rest):
        # Two fields follow a name, so a whole number before them is a part of it.
        is_part = not is_number(field) or (field.isdecimal() and index < len(rest) - 2)
        if field.upper() in _NO_VALUE or not is_part:
            break
        parts.append(field)
    return parts


def _check_numbered_names(path: str | Path, rows: list[tuple[int, list[str]]]) -> None:
    """In a line of nine fields, `Speaker 2` reads as a name with a confidence."""
    names = {fields[7] for _, fields in rows}
    if len(names) == 1 and all(8 < len(f) <= 10 and f[8].isdecimal() for _, f in rows):
        for line, fields in rows:
            if fields[8] != rows[0][1][8]:
                name = " ".join(fields[7:9])
                cause = f"{name!r} may be one name, or a name and a confidence"
                raise error_at(path, line, f"{cause}; write names without spaces")


def read_rttm_by_type(path: str | Path, line_types: Iterable[str]) -> dict[str, list[SpeakerTurn]]:
    """The lines of each of these types, in file order."""
    turns: dict[str, list[SpeakerTurn]] = {line_type: [] for line_type in line_types}
    speaker_rows = []
    with LineWarnings(path) as warnings:
        for line, fields in read_fields(path, 8, _LAYOUT):
            if (line_type := fields[0].upper()) not in LINE_TYPES:
                raise error_at(path, line, f"{fields[0][:40]!r} is not a type of RTTM line")
            if line_type not in turns:
                continue
            if line_type != "SPEAKER" and fields[3].upper() == "<NA>":
                continue
            # NIST marks estimated times with an asterisk.
            start = parse_number(fields[3].strip("*"), "the start time", path, line)
            duration = 0.0
            if fields[4].upper() != "<NA>":
                duration = parse_number(fields[4].strip("*"), "the duration", path, line)
            elif line_type == "SPEAKER":
                warnings.add(line, "the turn has no duration")
            if duration < 0:
                raise error_at(path, line, f"the duration is negative: {fields[4]}")
            name = _name_parts(fields[7:])
            if line_type == "SPEAKER":
                speaker_rows.append((line, fields))
                if len(name) > 1:
                    warnings.add(line, "the speaker's name has spaces, which become underscores")
            end = round(start + duration, 9)
            turns[line_type].append(SpeakerTurn(fields[1], fields[2], start, end, "_".join(name)))
        _check_numbered_names(path, speaker_rows)
    return turns


def read_rttm(path: str | Path, line_type: str = "SPEAKER") -> list[SpeakerTurn]:
    """The lines of one type, in file order."""
    return read_rttm_by_type(path, [line_type])[line_type]


def _line(turn: SpeakerTurn) -> str:
    place = f"{as_field(turn.recording)} {as_field(turn.channel)}"
    times = f"{as_time(turn.start)} {as_time(turn.end - turn.start)}"
    return f"SPEAKER {place} {times} <NA> <NA> {as_field(turn.speaker)} <NA> <NA>"


def write_rttm(path: str | Path, turns: Iterable[SpeakerTurn]) -> None:
    """Write the turns by recording, channel and time."""
    ordered = sorted(turns, key=lambda t: (t.recording, t.channel, t.start, t.end, t.speaker))
    write_lines(path, map(_line, ordered))
