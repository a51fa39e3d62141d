"""NIST STM: one transcribed segment a line."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from meetrec.formats.files import write_lines
from meetrec.formats.nist import as_field, as_time, read_fields
from meetrec.formats.text import parse_number

IGNORE_TEXT = "IGNORE_TIME_SEGMENT_IN_SCORING"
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
        return IGNORE_TEXT in self.text.upper()


def first_alternatives(text: str) -> str:
    """The text with each `{ A / B }` as its A."""
    return _FIRST_ALTERNATIVE.sub(r" \1 ", text)


def read_stm(path: str | Path) -> list[StmSegment]:
    """The segments in file order. Times are as written, so an end of -1 stays -1."""
    segments = []
    for line, fields in read_fields(path, 5, "RECORDING CHANNEL SPEAKER START END [<LABEL>] TEXT"):
        recording, channel, speaker = fields[:3]
        start = parse_number(fields[3], "the start time", path, line)
        end = parse_number(fields[4], "the end time", path, line)
        words, label = fields[5:], ""
        if words and words[0].startswith("<") and words[0].endswith(">"):
            label = words.pop(0)[1:-1]
        segments.append(StmSegment(recording, channel, speaker, start, end, " ".join(words), label))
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
    write_lines(path, map(_line, ordered))
