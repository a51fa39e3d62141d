"""SegLST, the JSON format of MeetEval and the CHiME challenges: a list of segments."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meetrec.errors import error_at
from meetrec.formats.stm import StmSegment
from meetrec.formats.text import LineWarnings, clean_text, parse_number, read_blocks

MAX_SEGMENT_CHARACTERS = 1 << 22
CHANNEL = "1"  # SegLST has none
_SPACE = re.compile(r"\s*")
# Numbers stay as they are written, since they may be ids.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


@dataclass(frozen=True)
class PlainSegment(StmSegment):
    """A segment whose words hold none of NIST's markup. Unless it is `timed`, its times are 0."""

    timed: bool = True


class _Scanner:
    """Reads JSON one value at a time, so that errors have lines and damage is found early."""

    def __init__(self, path: str | Path) -> None:
        self.path, self.line = path, 1
        self._blocks, self._text, self._at = read_blocks(path), "", 0

    def _advance(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def peek(self) -> str:
        """The next character that is no space, or "" at the end of the file."""
        while True:
            self._advance(_SPACE.match(self._text, self._at).end())  # type: ignore[union-attr]
            enough = len(self._text) - self._at >= MAX_SEGMENT_CHARACTERS
            if enough or (block := next(self._blocks, None)) is None:
                return self._text[self._at : self._at + 1]
            self._text, self._at = self._text[self._at :] + block[1], 0

    def take(self, sign: str) -> bool:
        if found := self.peek() == sign:
            self._at += 1
        return found

    def segment(self) -> tuple[int, dict[str, Any]]:
        if (sign := self.peek()) != "{":
            found = repr(sign) if sign else "the end of the file"
            raise error_at(self.path, self.line, f"expected a SegLST segment, not {found}")
        line = self.line
        try:
            value, end = _DECODER.raw_decode(self._text, self._at)
        except json.JSONDecodeError as error:
            if error.pos - self._at < MAX_SEGMENT_CHARACTERS:
                self._advance(min(error.pos, len(self._text) - 1))
                raise error_at(self.path, self.line, f"not JSON: {error.msg}") from None
            value, end = {}, error.pos
        except RecursionError:
            raise error_at(self.path, line, "the JSON is nested too deeply") from None
        if end - self._at >= MAX_SEGMENT_CHARACTERS:
            cause = f"the segment is longer than {MAX_SEGMENT_CHARACTERS:,} characters"
            raise error_at(self.path, line, cause)
        self._advance(end)
        return line, value


def segment_objects(path: str | Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """The segments of a list, of several lists in a row, or of JSON Lines."""
    scanner = _Scanner(path)
    while scanner.peek():
        if not scanner.take("["):
            yield scanner.segment()
            continue
        while not scanner.take("]"):
            yield scanner.segment()
            if not scanner.take(",") and scanner.peek() != "]":
                raise error_at(path, scanner.line, "expected , or ]: is the file cut short?")


def segment_text(entry: dict[str, Any], key: str, path: str | Path, line: int) -> str:
    if key not in entry:
        keys = ", ".join(list(entry)[:8])[:200] or "no keys"
        raise error_at(path, line, f"a SegLST segment needs {key}, but this one has {keys}")
    value = entry[key]
    if key == "words" and isinstance(value, list) and all(isinstance(w, str) for w in value):
        value = " ".join(value)
    if not isinstance(value, str):
        cause = f"{key} must be text or a number, not {json.dumps(value)[:40]}"
        raise error_at(path, line, cause)
    return " ".join(clean_text(value).split())


def read_seglst(path: str | Path) -> list[PlainSegment]:
    """The segments in file order. Times and speakers may be absent, but then from all of them."""
    segments: list[PlainSegment] = []
    timed = named = False
    with LineWarnings(path) as warnings:
        for line, entry in segment_objects(path):
            recording, words = (
                segment_text(entry, key, path, line) for key in ("session_id", "words")
            )
            has = "start_time" in entry or "end_time" in entry, "speaker" in entry
            if not segments:
                timed, named = has
            elif has[0] > timed or has[1] > named:
                what = "times" if has[0] > timed else "a speaker"
                raise error_at(path, line, f"this segment has {what}, but the first has not")
            start, end = (
                parse_number(segment_text(entry, key, path, line), key, path, line)
                if timed
                else 0.0
                for key in ("start_time", "end_time")
            )
            if not named:
                warnings.add(line, "the segment has no speaker, so all words are one speaker's")
            speaker = segment_text(entry, "speaker", path, line) if named else "unknown"
            segments.append(PlainSegment(recording, CHANNEL, speaker, start, end, words, "", timed))
    return segments
