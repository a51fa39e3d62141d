"""ICSI's transcripts, as NXT or MRT, and the MRT headers that give each channel's role."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from meetrec.data_prep import finding, nxt
from meetrec.data_prep.meeting import Meeting, Utterance
from meetrec.data_prep.repair import spoken_words
from meetrec.data_prep.report import Report
from meetrec.data_prep.segmentation import Word, resolve_self_overlaps, segment_times
from meetrec.errors import MeetrecError
from meetrec.lexicon.normalize import UNKNOWN_WORD

_TABLE_MICROPHONE = "c2"  # the headers' code for a PZM
_PUNCTUATION = {".", "CM", "QUOTE", "LQUOTE", "RQUOTE"}
_CLITIC = re.compile(r"(?i)'(s|re|m|ll|ve|d)|n't")
_FINAL_LETTER_S = re.compile(r"_S\b")  # without AMI's closing underscore, G_P_S looks like a plural


@dataclass(frozen=True)
class Roles:
    """Channels by their lower-case names, such as chanf."""

    headsets: dict[str, str]
    table: list[str]


@dataclass(frozen=True)
class _Segment:
    element: Element
    speaker: str
    start: float | None
    end: float | None
    words: list[Word]

    def flag(self, name: str) -> str:
        """MRT and NXT spell the same attribute in different cases."""
        return self.element.get(name, self.element.get(name.lower(), "")).lower()


def _roles(meeting: Element) -> Roles:
    kinds = {c.get("Name", "").lower(): c.get("Mic") for c in meeting.iter("Channel")}
    table = [name for name, kind in kinds.items() if kind == _TABLE_MICROPHONE]
    worn = {p.get("Name", ""): p.get("Channel", "").lower() for p in meeting.iter("Participant")}
    return Roles({who: name for who, name in worn.items() if name and name not in table}, table)


def _nxt_words(elements: list[Element], path: Path) -> list[Word]:
    """NXT splits `Mm - hmm` and `it 's`, and runs spelled letters together; undo both."""
    words: list[Word] = []
    joining = False
    for element in elements:
        text, kind = (element.text or "").strip(), element.get("c")
        if element.tag != "w" or kind in _PUNCTUATION or (kind == "SYM" and text != "@"):
            joining = joining and kind in ("LQUOTE", "RQUOTE", "QUOTE")
            continue
        if element.get("t") == "PLET":
            text = re.sub("(?<=[A-Z])(?=[A-Z]|s$)", "_", text)
        if kind in ("SYM", "APOSS", "TRUNCW"):
            text = {"SYM": UNKNOWN_WORD, "APOSS": "'s", "TRUNCW": f"{text}-"}[kind]
        start, end = nxt.times(element, path)
        if words and (joining or kind == "HYPH" or _CLITIC.fullmatch(text)):
            words[-1].text += text
            words[-1].end = words[-1].end if end is None else end
        else:
            words.append(Word(text, start, end))
        joining = kind == "HYPH"
    return words


def _nxt_segments(segments: Path | None, words: Path, report: Report) -> Iterator[_Segment]:
    speaker = "_".join(words.name.split(".")[:2])
    for element, inside in nxt.read_segments(segments, words, report):
        element = Element("segment") if element is None else element
        speaker = element.get("participant", speaker)
        start, end = nxt.times(element, segments or words)
        yield _Segment(element, speaker, start, end, _nxt_words(inside, words))


def _mrt_segments(meeting: Element, path: Path) -> Iterator[_Segment]:
    for element in meeting.iter("Segment"):
        text = re.sub("@+", f" {UNKNOWN_WORD} ", " ".join(element.itertext()))
        start, end = (nxt.seconds(element, name, path) for name in ("StartTime", "EndTime"))
        speaker = element.get("Participant", "unknown")
        yield _Segment(element, speaker, start, end, list(map(Word, text.split())))


class Annotations:
    """All that is found among `files`. Meetings are named like Bmr018, in any copy."""

    def __init__(self, root: Path, files: list[Path]) -> None:
        self._words = nxt.speaker_files(files, ".words.xml")
        self._segments = nxt.speaker_files(files, ".segs.xml")
        self._mrt: dict[str, Path] = {}
        self.roles: dict[str, Roles] = {}
        for path in finding.ending_in(files, ".mrt"):
            for meeting in nxt.read_xml(path).iter("Meeting"):  # preambles.mrt holds them all
                name = meeting.get("Session", path.stem).capitalize()
                if meeting.find(".//Participant") is not None:
                    self.roles.setdefault(name, _roles(meeting))
                if meeting.find(".//Segment") is not None:
                    self._mrt.setdefault(name, path)
        self._nxt = {name.capitalize() for name in self._words.keys() & self._segments.keys()}
        self.meetings = sorted(self._nxt | self._mrt.keys())
        if not self.meetings:
            raise MeetrecError(
                f"{root}: ICSI's transcripts (.mrt files, or NXT's Words/ and Segments/) must be "
                "unpacked somewhere below this folder"
            )

    def _read(self, name: str, report: Report) -> Iterator[_Segment]:
        if name in self._nxt:
            for letter, words in sorted(self._words[name.lower()].items()):
                yield from _nxt_segments(self._segments[name.lower()].get(letter), words, report)
            return
        path = self._mrt[name]
        for meeting in nxt.read_xml(path).iter("Meeting"):
            if meeting.get("Session", path.stem).capitalize() == name:
                yield from _mrt_segments(meeting, path)

    def meeting(self, name: str, subset: str, digits: bool, report: Report) -> Meeting:
        """The meeting without its microphones. NXT is preferred, since its words have times."""
        utterances, ignored = [], []
        for segment in self._read(name, report):
            label = f"{name} {segment.speaker} {segment.start}"
            text = _FINAL_LETTER_S.sub("_S_", " ".join(word.text for word in segment.words))
            if not spoken_words(text):
                report.leave_out("no words", label)
            elif span := segment_times(segment.start, segment.end, segment.words, label, report):
                if segment.flag("DigitTask") == "true" and not digits:
                    report.leave_out("read digits", label)
                    ignored.append(span)
                else:
                    close = segment.flag("CloseMic") != "false"
                    utterances.append(Utterance(segment.speaker, *span, text, on_headset=close))
        return Meeting(
            name, subset, resolve_self_overlaps(name, utterances, report), ignored=ignored
        )
