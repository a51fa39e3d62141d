"""The NITE XML Toolkit's stand-off annotation, in which segments point at ranges of words."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers.expat import ErrorString

from meetrec.data_prep import finding
from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError, error_at
from meetrec.formats.text import read_blocks

_NITE = "{http://nite.sourceforge.net/}"
_POINTER = re.compile(r"id\(([^()]*)\)")


def read_xml(path: Path) -> Element:
    """Through the tolerant reader, since editors change the encoding but not its declaration."""
    text = "".join(block for _, block in read_blocks(path))
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        line = error.position[0] + text[: len(text) - len(text.lstrip())].count("\n")
        raise error_at(path, line, f"damaged XML ({ErrorString(error.code)})") from None


def seconds(element: Element, attribute: str, path: Path) -> float | None:
    """A time, or None where the element is untimed."""
    if not (text := element.get(attribute)):
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        name = element.get(f"{_NITE}id", element.tag)
        raise MeetrecError(f"{path}: the {attribute} of {name} must be a number, not {text[:40]!r}")
    return value


def times(element: Element, path: Path) -> tuple[float | None, float | None]:
    return seconds(element, "starttime", path), seconds(element, "endtime", path)


def speaker_files(files: Iterable[Path], ending: str) -> dict[str, dict[str, Path]]:
    """Meeting, in lower case -> speaker letter -> its file <meeting>.<letter><ending>."""
    found: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in finding.ending_in(files, ending):
        meeting, letter = path.name.split(".")[:2]
        found[meeting.lower()].setdefault(letter.upper(), path)
    return dict(found)


def read_segments(
    segments_path: Path | None, words_path: Path, report: Report
) -> Iterator[tuple[Element | None, list[Element]]]:
    """Each segment with the elements in it, then (None, elements) for runs that no segment has."""
    elements = list(read_xml(words_path))
    places = {element.get(f"{_NITE}id"): place for place, element in enumerate(elements)}
    taken: set[int] = set()
    for segment in read_xml(segments_path).findall("segment") if segments_path else ():
        own: list[int] = []
        for child in segment.iter(f"{_NITE}child"):
            ends = _POINTER.findall(child.get("href", ""))
            if ends and all(end in places for end in ends):
                own += range(places[ends[0]], places[ends[-1]] + 1)
            else:
                report.leave_out("a pointer to words that are not there", child.get("href"))
        taken.update(own)
        yield segment, [elements[place] for place in own]
    run: list[Element] = []
    for place, element in enumerate(elements):
        if place not in taken:
            run.append(element)
        if run and (place in taken or place == len(elements) - 1):
            yield None, run
            run = []
