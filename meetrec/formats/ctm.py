"""NIST CTM: one timed word a line.

Alternatives stay in the list as the marks <ALT_BEGIN>, <ALT> and <ALT_END>, which have no times
of their own. `sorted_slots` turns such a list into a structure.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.files import write_lines
from meetrec.formats.nist import as_field, as_time, read_fields
from meetrec.formats.text import parse_number

ALT_BEGIN, ALT, ALT_END = MARKS = ("<ALT_BEGIN>", "<ALT>", "<ALT_END>")
_LAYOUT = "RECORDING CHANNEL START DURATION WORD [CONFIDENCE]"


@dataclass(frozen=True)
class CtmWord:
    """Times are in seconds."""

    recording: str
    channel: str
    start: float
    duration: float
    word: str
    confidence: float | None = None

    @property
    def end(self) -> float:
        return self.start + self.duration


# One place in a transcript: its alternatives, each a run of words. A plain word is [[word]].
Slot = list[list[CtmWord]]


def _parse_word(fields: list[str], path: str | Path, line: int) -> CtmWord:
    recording, channel, _, _, word = fields[:5]
    if word.upper() in MARKS:
        return CtmWord(recording, channel, 0.0, 0.0, word.upper())
    if word == "@" and fields[2] == "*":  # the empty alternative
        return CtmWord(recording, channel, math.nan, 0.0, word)
    start = parse_number(fields[2], "the start time", path, line)
    duration = parse_number(fields[3], "the duration", path, line)
    if duration < 0:
        raise error_at(path, line, f"the duration is negative: {fields[3]}")
    confidence = None
    if len(fields) > 5 and fields[5].upper() not in ("NA", "<NA>") and fields[5][:2] != ";;":
        confidence = parse_number(fields[5], "the confidence after the word", path, line)
    return CtmWord(recording, channel, start, duration, word, confidence)


def read_ctm(path: str | Path) -> list[CtmWord]:
    """The words in file order. Fields after the confidence are not read."""
    words = []
    opened = 0  # the line of the <ALT_BEGIN> that is still open
    for line, fields in read_fields(path, 5, _LAYOUT):
        word = _parse_word(fields, path, line)
        if word.word in MARKS:
            if (word.word == ALT_BEGIN) == bool(opened):
                cause = f"inside the one of line {opened}" if opened else f"without {ALT_BEGIN}"
                raise error_at(path, line, f"{word.word} {cause}")
            opened = {ALT_BEGIN: line, ALT: opened, ALT_END: 0}[word.word]
        if not math.isnan(word.start):
            words.append(word)
    if opened:
        raise error_at(path, opened, f"{ALT_BEGIN} without {ALT_END}")
    return words


def _slots(words: Iterable[CtmWord]) -> Iterator[Slot]:
    slot: Slot = []
    for word in words:
        if word.word in MARKS and (word.word == ALT_BEGIN) == bool(slot):
            raise MeetrecError(f"{word.recording}: {word.word} is out of place")
        if word.word in (ALT_BEGIN, ALT):
            slot.append([])
        elif word.word == ALT_END:
            if any(slot):
                yield slot
            slot = []
        elif slot:
            slot[-1].append(word)
        else:
            yield [[word]]
    if slot:
        raise MeetrecError(f"{ALT_BEGIN} without {ALT_END}")


def first_word(slot: Slot) -> CtmWord:
    """The word that gives a slot its recording, channel and place in time."""
    return (slot[0] or next(run for run in slot if run))[0]


def sorted_slots(words: Iterable[CtmWord]) -> list[Slot]:
    """Words with their alternatives, by recording, channel and start time."""

    def place(slot: Slot) -> tuple[str, str, float]:
        word = first_word(slot)
        return word.recording, word.channel, word.start

    return sorted(_slots(words), key=place)


def _line(word: CtmWord) -> str:
    fields = [as_field(word.recording), as_field(word.channel), as_time(word.start)]
    fields += [as_time(word.duration), as_field(word.word)]
    if word.confidence is not None:
        fields.append(f"{word.confidence:.6g}")
    return " ".join(fields)


def _lines(slot: Slot) -> Iterator[str]:
    if len(slot) == 1:
        yield from map(_line, slot[0])
        return
    word = first_word(slot)
    untimed = f"{as_field(word.recording)} {as_field(word.channel)} * *"
    for index, run in enumerate(slot):
        yield f"{untimed} {ALT if index else ALT_BEGIN}"
        yield from map(_line, run) if run else [f"{untimed} @"]
    yield f"{untimed} {ALT_END}"


def write_ctm(path: str | Path, words: Iterable[CtmWord]) -> None:
    """Write the words by recording, channel and time."""
    write_lines(path, (line for slot in sorted_slots(words) for line in _lines(slot)))
