"""NIST STM: one transcribed segment a line."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from meetrec.formats.nist import as_field, as_time, read_fields, write_entries
from meetrec.formats.text import LineWarnings, parse_number

IGNORE_TEXT = "IGNORE_TIME_SEGMENT_IN_SCORING"
_IGNORE_TEXTS = (IGNORE_TEXT, IGNORE_TEXT.replace("_", ""))  # sclite knows both
_LAYOUT = "RECORDING CHANNEL SPEAKER START END [<LABEL>] TEXT"
_LABEL = re.compile(r"<(\S*)>(?: |$)|<([^<>]*)> ?")
_FIRST_ALTERNATIVE = re.compile(r"\{([^{}/]*+)/[^{}]*+\}")


@dataclass(frozen=True)
class StmSegment:
    """Times are in seconds. `label` is the field in angle brackets, without them."""

    recording: str
    channel: str
    speaker: str
    start: float
    end: float
    text: str
    label: str = ""

    @property
    def ignored(self) -> bool:
        """Whether this marks a stretch that is left out of scoring."""
        text = self.text.upper()
        return any(mark in text for mark in _IGNORE_TEXTS)


def first_alternatives(text: str) -> str:
    """The text with each `{ A / B }` as its A."""
    return _FIRST_ALTERNATIVE.sub(r" \1 ", text)


def read_stm(path: str | Path) -> list[StmSegment]:
    """The segments in file order. Times are as written, so an end of -1 stays -1."""
    segments = []
    with LineWarnings(path) as warnings:
        for line, fields in read_fields(path, 5, _LAYOUT, times_at=3):
            recording, channel, speaker = fields[:3]
            start = parse_number(fields[3], "the start time", path, line)
            end = parse_number(fields[4], "the end time", path, line)
            text, label = " ".join(fields[5:]), ""
            if found := _LABEL.match(text):
                text, label = text[found.end() :], found[1] or found[2] or ""
            elif text.startswith("<"):
                warnings.add(line, "the first word starts with <, so it is taken as the label")
                label, _, text = text[1:].partition(" ")
            segments.append(StmSegment(recording, channel, speaker, start, end, text, label))
    return segments


def _line(segment: StmSegment) -> str:
    fields = [as_field(name) for name in (segment.recording, segment.channel, segment.speaker)]
    fields += [as_time(segment.start), as_time(segment.end)]
    words = segment.text.split()
    # Without a label before it, a first word such as <unk> would be read as the label.
    if segment.label or (words and words[0].startswith("<")):
        fields.append(f"<{as_field(segment.label.strip('<>') or 'O')}>")
    return " ".join(fields + words)


def write_stm(path: str | Path, segments: Iterable[StmSegment]) -> None:
    """Write the segments by recording, channel and time."""
    ordered = sorted(segments, key=lambda s: (s.recording, s.channel, s.start, s.speaker, s.end))
    write_entries(path, map(_line, ordered))
