"""Cutting lines of text at their time stamps, in the layouts of subtitles and of exports.

Subtitle libraries expect well-formed files: they lose voice tags, text on a cue's own line and text
after a stray blank line. The same cues also arrive inside DOCX and PDF files.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from meetrec.formats.transcripts.names import are_names, could_be_name, looks_like_name

MAX_HEADING_WORDS = 150
_MANY_STAMPS = 10
_TIME = r"\d{1,3}:\d{1,2}(?::\d{1,2}){0,2}(?:[.,;]\d{1,9})?"
_CUE_TIME = rf"-?(?:{_TIME}|\d{{1,6}}[.,]\d{{1,9}}s?)"
_STAMP = r"(?P<start>\d{1,3}:\d\d(?::\d\d){0,2}(?:[.,;]\d{1,3})?)(?: ?[AP]M)?"
_SPAN = rf"{_STAMP}(?: ?[-\u2013,] ?(?P<end>{_TIME})(?: ?[AP]M)?)?"
_NAME = r"(?P<name>(?![\[(]?\d+[:.,]\d)\S.{0,79}?)"
_REST = r"(?P<rest>.*)"
_ARROW = re.compile(
    rf"(?:\d{{1,6}}\s+|{_NAME}\s+)??[\[(]?(?P<start>{_CUE_TIME})"
    rf"\s*(?:-{{1,3}} ?>|\u2013>|\u2192)\s*(?P<end>{_CUE_TIME})[\])]?:?{_REST}"
)
# Such a line is no speech, but it is too little to take the file for subtitles.
_WHOLE_SECONDS = re.compile(r"^ *\d+ *--> *\d+ *$", re.MULTILINE)
_LRC_TAG = re.compile(r"^\[(?:ti|ar|al|au|by|re|ve|length|offset):.*\]$", re.MULTILINE)
_ALONE = re.compile(rf"[\[(]?{_SPAN}[\])]?:?$")
# A file has one of these, with or without stamps that stand alone.
_BRACKETED = re.compile(rf"[\[(]{_SPAN}[\])](?:\s*[-:|]\s)?{_REST}")
_BARE = re.compile(rf"{_SPAN}(?:\s*[-\u2013:|])?\s{_REST}")
_AFTER_NAME = re.compile(
    rf"{_NAME}(?:(?P<wide>\s?[:|\u2022]\s+|\s[-\u2013]\s|\s\s+|\t|\s?(?=[\[(])|(?<=\])\s)|\s)"
    rf"[\[(]?{_SPAN}(?:[\])]:?|:|(?=\s|$))(?(wide){_REST}|$)"
)
_HAS_TIME = re.compile(r"\d:\d|\d\s?[-\u2013\u2192]|\ds\s?-")
_SETTINGS = re.compile(r"(?:^|\s)(?:align|position|line|size|vertical|region|[XY][12]):\S+")
_VTT_BLOCK = re.compile(r"WEBVTT\b|NOTE(?:\s|$)|STYLE$|REGION$")
_WEBEX_CUE = re.compile(r'\d+ "(.{1,80})" \(\d+\)')
_DATE = re.compile(r"\d\d?(?:st|nd|rd|th|\.)?,? (?:\w+ )?20\d\d\b|\d\d?[/.-]\d\d?[/.-]\d\d")
_ROUND_CLOCK_TIME = re.compile(r"(?:0?[1-9]|1\d|2[0-3]):[0-5][05]")


@dataclass(slots=True)
class Cue:
    lines: list[str] = field(default_factory=list)
    start: float | None = None
    end: float | None = None
    speaker: str | None = None


class _Stamp(NamedTuple):
    start: str
    end: str | None
    name: str | None
    rest: str


def clock_seconds(text: str) -> float:
    """
    >>> clock_seconds("1:02:03,5"), clock_seconds("2:03"), clock_seconds("7.25s")
    (3723.5, 123.0, 7.25)
    """
    fields = text.rstrip("s").replace(",", ".").split(";")[0].split(":")[:3]  # less any frames
    total = sum(float(each) * 60**place for place, each in enumerate(reversed(fields)))
    return 0.0 if text.startswith("-") else total


def _matches(layout: re.Pattern[str], lines: dict[int, str]) -> dict[int, _Stamp]:
    found = {n: match.groupdict() for n, line in lines.items() if (match := layout.match(line))}
    wide = {n: each for n, each in found.items() if each.get("wide") is not None}
    found = wide if 2 * len(wide) > len(found) else found  # a file has one style
    counts = Counter(each.get("name") for each in found.values())

    def is_named_well(each: dict[str, str]) -> bool:
        """`see you at 10:30` is speech."""
        if not (name := each.get("name")):
            return True
        if not could_be_name(name) or _DATE.search(name):
            return False
        words, alone = len(name.split()), not (each.get("rest") or "").strip()
        set_apart = each.get("wide") is not None and words <= 4
        exact = each["start"].count(":") > 1 and words <= 2  # nobody says the seconds
        return looks_like_name(name) or exact or (alone and (set_apart or counts[name] > 2))

    return {
        number: _Stamp(each["start"], each["end"], each.get("name"), each.get("rest") or "")
        for number, each in found.items()
        if is_named_well(each)
    }


def _are_spoken_times(stamps: dict[int, _Stamp], lines: list[str], others: int) -> bool:
    """A few lines may look stamped by chance, as `Ada: 10:32 is fine` does."""
    number, first = next(iter(stamps.items()))
    if len(stamps) < others / 4 or (len(stamps) == 1 and not first.start.startswith("0")):
        return True
    if (
        len(stamps) < _MANY_STAMPS
        and sum(len(s.split()) for s in lines[:number]) > MAX_HEADING_WORDS
    ):
        return True
    names = {each.name for each in stamps.values()}
    unstamped = (line.partition(":") for n, line in enumerate(lines) if n not in stamps)
    return sum(bool(colon) and name in names for name, colon, _ in unstamped) > len(stamps)


def _find_stamps(lines: list[str]) -> tuple[dict[int, _Stamp], bool]:
    """The stamps by their lines' numbers, and whether they have arrows."""
    timed = {number: line for number, line in enumerate(lines) if _HAS_TIME.search(line, 0, 100)}
    if arrows := _matches(_ARROW, {n: s for n, s in timed.items() if ">" in s or "\u2192" in s}):
        return arrows, True
    alone = _matches(_ALONE, timed)
    others = {number: line for number, line in timed.items() if number not in alone}
    found = {layout: _matches(layout, others) for layout in (_BRACKETED, _AFTER_NAME, _BARE)}
    layout = max(found, key=lambda each: len(found[each]))
    stamps = found[layout]
    if layout is not _BRACKETED and stamps and _are_spoken_times(stamps, lines, len(alone)):
        stamps = {}
    stamps = dict(sorted((stamps | alone).items()))
    names = [each.name for each in stamps.values() if each.name]
    bracketed = layout is _BRACKETED and found[layout]
    is_timetable = all(_ROUND_CLOCK_TIME.fullmatch(each.start) for each in stamps.values())
    return {} if is_timetable and not bracketed and len(set(names)) == len(names) else stamps, False


def _drop_numbering(lines: list[str], stamps: dict[int, _Stamp], is_vtt: bool) -> None:
    """Blank the lines that number or name a cue, and WebVTT's header and comments."""
    above = (next(filter(None, lines[max(n - 4, 0) : n][::-1]), "") for n in stamps)
    numbered = 2 * sum(map(str.isdecimal, above)) >= len(stamps)
    for place, (earlier, number) in enumerate(pairwise([-1, *stamps]), 1):
        filled = [n for n in range(earlier + 1, number) if lines[n]]
        if not filled:
            continue
        last = filled[-1]
        adjacent, set_off = last == number - 1, last == 0 or not lines[last - 1]
        has_text = len(filled) > 1 or earlier < 0
        is_number = lines[last].isdecimal() and (
            adjacent or (has_text and lines[last] == str(place))
        )
        if (numbered and is_number) or (
            is_vtt and adjacent and set_off and (has_text or last > earlier + 2)
        ):
            if named := _WEBEX_CUE.fullmatch(lines[last]):
                stamps[number] = stamps[number]._replace(name=named[1])
            lines[last] = ""
    in_block = False
    for number, line in enumerate(lines if is_vtt else ()):
        starts_block = (number == 0 or not lines[number - 1]) and bool(_VTT_BLOCK.match(line))
        in_block = (in_block or starts_block) and bool(line) and number not in stamps
        if in_block:
            lines[number] = ""


def _take_name_lines(cues: list[Cue]) -> None:
    """Some exports give the speaker a line, after the stamp or before it."""
    stamped = cues[1:]
    if any(cue.speaker for cue in stamped):
        return
    if are_names([cue.lines[0] if len(cue.lines) > 1 else None for cue in stamped]):
        names = {cue.lines[0] for cue in stamped if len(cue.lines) > 1}
        for cue in stamped:
            if cue.lines and cue.lines[0] in names and could_be_name(cue.lines[0]):
                cue.speaker = cue.lines.pop(0)
    elif are_names(
        [c.lines[-1] if len(c.lines) > (n > 0) else None for n, c in enumerate(cues[:-1])]
    ):
        for earlier, cue in pairwise(cues):
            if earlier.lines and could_be_name(earlier.lines[-1]):
                cue.speaker = earlier.lines.pop()


def _join_name_lines(lines: list[str]) -> list[str]:
    """With no stamps, as from a table of two columns, every other line may be a speaker's name."""
    filled = [line for line in lines if line]
    names, said = filled[::2], filled[1::2]
    recurring = len(names) == len(said) and 2 * len(set(names)) <= len(names)
    if recurring and all(looks_like_name(name) and name[-1] not in ".:" for name in set(names)):
        return [f"{name}: {text}" for name, text in zip(names, said, strict=True)]
    return lines


def split_cues(text: str) -> list[Cue]:
    """The first cue is the text before any stamp, and the only one if there is none."""
    if not re.search(r"\S[ \t]*\n[ \t]*\S", text):  # CR CR LF doubles every line end
        text = text.replace("\n\n", "\n")
    text = _WHOLE_SECONDS.sub("", text) if "-->" in text else text
    text = _LRC_TAG.sub("", text)
    lines = [line.strip() for line in text.strip().split("\n")]
    stamps, arrows = _find_stamps(lines)
    if (is_vtt := lines[0].startswith("WEBVTT")) or arrows:
        _drop_numbering(lines, stamps, is_vtt)
    elif not stamps:
        lines = _join_name_lines(lines)
    cues = [Cue()]
    for number, line in enumerate(lines):
        if stamp := stamps.get(number):
            name = stamp.name and stamp.name.strip("[]:, ")
            end = clock_seconds(stamp.end) if stamp.end else None
            cues.append(Cue([], clock_seconds(stamp.start), end, name))
            line = _SETTINGS.sub("", stamp.rest).strip()
        if line:
            cues[-1].lines.append(line)
    if stamps and not is_vtt:
        _take_name_lines(cues)
    return cues
