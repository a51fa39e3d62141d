"""NIST CTM: one timed word a line.

Alternatives stay in the list as the marks <ALT_BEGIN>, <ALT> and <ALT_END>, which have no times
of their own. `sorted_slots` turns such a list into a structure.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.nist import as_field, as_time, read_fields, write_entries
from meetrec.formats.text import LineWarnings, is_number, parse_number

ALT_BEGIN, ALT, ALT_END = MARKS = ("<ALT_BEGIN>", "<ALT>", "<ALT_END>")
_MAX_ALTERNATIVES = 1000  # of one place, once nested ones are multiplied out
_TAGS = re.compile(r"(?<=[^\\]);.*")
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


def without_tags(word: str) -> str:
    """For NIST's programs, what follows a semicolon in a word is a tag, and is not compared."""
    return _TAGS.sub("", word).replace("\\;", ";") if ";" in word else word


def _parse_word(fields: list[str], path: str | Path, line: int, warnings: LineWarnings) -> CtmWord:
    recording, channel, _, _, word = fields[:5]
    if word.upper() in MARKS:
        return CtmWord(recording, channel, 0.0, 0.0, word.upper())
    if word == "@" and fields[2] == "*":  # the empty alternative
        return CtmWord(recording, channel, math.nan, 0.0, word)
    start = parse_number(fields[2], "the start time", path, line)
    duration = parse_number(fields[3], "the duration", path, line)
    if duration < 0:
        warnings.add(line, "the duration is negative")
    confidence = None
    if len(fields) > 5 and is_number(fields[5]):
        confidence = parse_number(fields[5], "the confidence after the word", path, line)
    elif len(fields) > 5 and fields[5].upper() not in ("NA", "<NA>") and fields[5][:2] != ";;":
        warnings.add(line, "what follows the word is not a confidence, and is passed over")
    return CtmWord(recording, channel, start, duration, word, confidence)


def _flattened(entries: list[CtmWord], path: str | Path, line: int) -> list[CtmWord]:
    """From an <ALT_BEGIN> to its <ALT_END>, with nested alternatives multiplied out."""
    stack: list[tuple[Slot, Slot]] = [([], [[]])]  # the finished runs, and those being read
    for entry in entries:
        if entry.word == ALT_BEGIN:
            stack.append(([], [[]]))
        elif entry.word == ALT:
            stack[-1][0].extend(stack[-1][1])
            stack[-1][1][:] = [[]]
        elif entry.word == ALT_END:
            finished, runs = stack.pop()
            before = stack[-1][1]
            if len(before) * len(finished + runs) > _MAX_ALTERNATIVES and len(stack) > 1:
                raise error_at(path, line, f"more than {_MAX_ALTERNATIVES} nested alternatives")
            before[:] = [start + run for start in before for run in finished + runs]
        else:
            for run in stack[-1][1]:
                run.append(entry)
    between = replace(entries[0], word=ALT)
    inner = [word for run in stack[0][1] for word in (between, *run)]
    return [entries[0], *inner[1:], entries[-1]]


def read_ctm(path: str | Path) -> list[CtmWord]:
    """The words in file order. Fields after the confidence are not read."""
    words: list[CtmWord] = []
    opened: list[tuple[int, int]] = []  # the line and the index of each open <ALT_BEGIN>
    with LineWarnings(path) as warnings:
        for line, fields in read_fields(path, 5, _LAYOUT, times_at=2):
            word = _parse_word(fields, path, line, warnings)
            if word.word in (ALT, ALT_END) and not opened:
                warnings.add(line, f"{word.word} without {ALT_BEGIN} is passed over")
            elif not math.isnan(word.start):
                words.append(word)
                if word.word == ALT_BEGIN:
                    opened.append((line, len(words) - 1))
                elif word.word == ALT_END:
                    first_line, first = opened.pop()
                    if not opened:
                        words[first:] = _flattened(words[first:], path, first_line)
    if opened:
        raise error_at(path, opened[0][0], f"{ALT_BEGIN} without {ALT_END}")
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
    write_entries(path, (line for slot in sorted_slots(words) for line in _lines(slot)))
