"""NIST RTTM: who spoke when."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.files import write_lines
from meetrec.formats.nist import as_field, as_time, read_fields
from meetrec.formats.text import parse_number

LINE_TYPES = frozenset(
    {"SPEAKER", "SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX"}
    | {"NON-SPEECH", "FILLER", "EDIT", "IP", "SU", "CB", "A/P"}
)
_LAYOUT = "SPEAKER RECORDING CHANNEL START DURATION <NA> <NA> NAME <NA> <NA>"


@dataclass(frozen=True)
class SpeakerTurn:
    """Times are in seconds."""

    recording: str
    channel: str
    start: float
    end: float
    speaker: str


def read_rttm(path: str | Path, line_type: str = "SPEAKER") -> list[SpeakerTurn]:
    """The lines of one type, in file order."""
    turns = []
    for line, fields in read_fields(path, 8, _LAYOUT):
        if fields[0].upper() not in LINE_TYPES:
            raise error_at(path, line, f"{fields[0][:40]!r} is not a type of RTTM line")
        if fields[0].upper() != line_type:
            continue
        start = parse_number(fields[3], "the start time", path, line)
        duration = parse_number(fields[4], "the duration", path, line)
        if duration < 0:
            raise error_at(path, line, f"the duration is negative: {fields[4]}")
        turns.append(
            SpeakerTurn(fields[1], fields[2], start, round(start + duration, 9), fields[7])
        )
    return turns


def _line(turn: SpeakerTurn) -> str:
    place = f"{as_field(turn.recording)} {as_field(turn.channel)}"
    times = f"{as_time(turn.start)} {as_time(turn.end - turn.start)}"
    return f"SPEAKER {place} {times} <NA> <NA> {as_field(turn.speaker)} <NA> <NA>"


def write_rttm(path: str | Path, turns: Iterable[SpeakerTurn]) -> None:
    """Write the turns by recording, channel and time."""
    ordered = sorted(turns, key=lambda t: (t.recording, t.channel, t.start, t.end, t.speaker))
    write_lines(path, map(_line, ordered))
