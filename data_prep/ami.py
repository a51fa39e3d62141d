"""The AMI meeting corpus, in its full-corpus-ASR partition."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from meetrec.checks import check_count
from meetrec.data_prep import finding, nxt
from meetrec.data_prep.meeting import SETS, Meeting, Microphone, Utterance, choose
from meetrec.data_prep.repair import spoken_utterances
from meetrec.data_prep.report import Report
from meetrec.data_prep.segmentation import Word, cut_segment, resolve_self_overlaps, segment_times
from meetrec.data_prep.writer import write_corpus
from meetrec.errors import MeetrecError
from meetrec.lexicon.normalize import UNKNOWN_WORD

_DEV = re.compile(r"ES2011|IS1008|TS3004|IB400[1-4]|IB401[01]")
_EVAL = re.compile(r"ES2004|IS1009|TS3003|EN2002")
_SHARES_DEV_SPEAKERS = "IB4005"
_CONDITIONS = ("ihm", "sdm", "mdm")
_MAX_WORDS = 30
# Only some rooms had a second array, and not all of those had eight microphones.
_PUBLISHED = ("Mix-Headset", "Mix-Lapel", *(f"Array{a}-0{n}" for a in "12" for n in "12345678"))


def partition(meeting: str) -> str | None:
    """The set of a meeting. IB4005 is in none, because dev has its speakers."""
    if meeting == _SHARES_DEV_SPEAKERS:
        return None
    return "dev" if _DEV.match(meeting) else "eval" if _EVAL.match(meeting) else "train"


class _Annotations:
    def __init__(self, root: Path, files: list[Path]) -> None:
        self._words = nxt.speaker_files(files, ".words.xml")
        self._segments = nxt.speaker_files(files, ".segments.xml")
        tables = [path for path in files if path.name.lower() == "meetings.xml"]
        if not tables or not self._words or not self._segments:
            raise MeetrecError(
                f"{root}: AMI's manual annotations (words/, segments/ and "
                "corpusResources/meetings.xml) must be unpacked somewhere below this folder"
            )
        self._table = tables[0]
        self._speakers = {
            meeting.get("observation", ""): meeting.findall("speaker")
            for meeting in nxt.read_xml(self._table).iter("meeting")
        }
        self.meetings = sorted(name for name in self._speakers if name.lower() in self._words)

    def speakers(self, meeting: str) -> dict[str, tuple[str, str]]:
        """Letter -> (speaker id, number of the headset)."""
        try:
            rows = [speaker.attrib for speaker in self._speakers[meeting]]
            return {row["nxt_agent"]: (row["global_name"], row["channel"]) for row in rows}
        except KeyError as error:
            raise MeetrecError(f"{self._table}: a speaker of {meeting} has no {error}") from None

    def utterances(self, meeting: str, max_words: int | None, report: Report) -> list[Utterance]:
        speakers, files = self.speakers(meeting), self._words[meeting.lower()]
        for letter in sorted(speakers.keys() - files.keys()):
            report.leave_out("a speaker's words file is missing", f"{meeting}.{letter}")
        found = []
        for letter, path in sorted(files.items()):
            speaker = speakers[letter][0] if letter in speakers else f"{meeting}_{letter}"
            segments = self._segments.get(meeting.lower(), {}).get(letter)
            for segment, elements in nxt.read_segments(segments, path, report):
                words, label = _words(elements, path), f"{meeting} {speaker}"
                start = end = None
                if segments and segment is not None:
                    start = nxt.seconds(segment, "transcriber_start", segments)
                    end = nxt.seconds(segment, "transcriber_end", segments)
                if all(word.text == UNKNOWN_WORD for word in words):
                    report.leave_out("no words", f"{label} {start}")
                elif span := segment_times(start, end, words, label, report):
                    found += cut_segment(speaker, *span, words, max_words)
        return resolve_self_overlaps(meeting, found, report)


def _words(elements: list[Element], path: Path) -> list[Word]:
    """Laughs and other sounds are passed over: most lie on top of the words, or have no length."""
    words: list[Word] = []
    for element in elements:
        text = (element.text or "").strip()
        if element.get("punc"):
            if words:
                words[-1].closing += text
        elif element.tag == "gap" or (element.tag == "w" and text):
            text = f"{text}-" if element.get("trunc") else text or UNKNOWN_WORD
            words.append(Word(text, *nxt.times(element, path)))
    return words


def transcripts(root: Path, subset: str = "train") -> dict[str, list[Utterance]]:
    """Meeting -> normalised segments in time order, from the annotations alone."""
    choose("subset", subset, SETS)
    annotations, report = _Annotations(root, finding.files_below(root)), Report("ami")
    return {
        name: spoken_utterances(
            Meeting(name, subset, annotations.utterances(name, _MAX_WORDS, report))
        )
        for name in annotations.meetings
        if partition(name) == subset
    }


def channel_names(
    root: Path, conditions: str | Sequence[str], sdm: str, mdm: str
) -> dict[str, dict[str, bool]]:
    """Meeting -> the channels that `prepare` reads, as published -> whether it must exist."""
    conditions = choose("conditions", conditions, _CONDITIONS)
    distant = []
    for condition, pattern in _channel_patterns(sdm, mdm).items():
        if condition in conditions and condition != "ihm":
            found = [name for name in _PUBLISHED if re.fullmatch(pattern, name, re.IGNORECASE)]
            if not found:
                raise MeetrecError(f"{condition} names none of {', '.join(_PUBLISHED)}")
            distant += found
    annotations, names = _Annotations(root, finding.files_below(root)), {}
    for meeting in annotations.meetings:
        worn = {number for _, number in annotations.speakers(meeting).values()}
        numbers = sorted(worn | set("0123")) if "ihm" in conditions else []
        headsets = {f"Headset-{number}": number in worn for number in numbers}
        names[meeting] = headsets | {name: not name.startswith("Array2") for name in distant}
    return names


def _channel_patterns(sdm: str, mdm: str) -> dict[str, str]:
    return {"ihm": "headset-[0-9]+", "sdm": re.escape(str(sdm)), "mdm": re.escape(str(mdm)) + ".*"}


def prepare(
    root: Path,
    out: Path,
    *,
    conditions: str | Sequence[str] = _CONDITIONS,
    sdm: str = "Array1-01",
    mdm: str = "Array1",
    max_words: int | None = _MAX_WORDS,
) -> Report:
    """`sdm` names a channel, which may be Mix-Headset; `mdm` is how the array's names start.

    Segments of more than `max_words` are cut; None keeps the transcribers' own.
    """
    conditions = choose("conditions", conditions, _CONDITIONS)
    if max_words is not None:
        check_count("max_words", max_words)
    files, report = finding.files_below(root), Report("ami")
    annotations = _Annotations(root, files)
    patterns = _channel_patterns(sdm, mdm)
    audio: dict[str, dict[str, dict[str, Microphone]]] = {}  # meeting, condition, channel's name
    for name, path in sorted(finding.audio_by_name(files).items()):
        meeting, _, channel = name.partition(".")
        for condition in conditions:
            if re.fullmatch(patterns[condition], channel, re.IGNORECASE):
                audio.setdefault(meeting, {}).setdefault(condition, {})[channel] = Microphone(path)
    for name in sorted(audio.keys() - {name.lower() for name in annotations.meetings}):
        report.leave_out("audio with no transcript", name)
    present = [c for c in conditions if any(c in own for own in audio.values())]
    report.notes += [f"there is no audio for {c}" for c in conditions if c not in present]

    def meetings() -> Iterator[Meeting]:
        for name in annotations.meetings:
            if not (subset := partition(name)):
                report.leave_out("in no set, since dev has its speakers", name)
            elif not (own := audio.get(name.lower())):
                report.leave_out("no audio file", name)
            else:
                headsets = {
                    speaker: own["ihm"][f"headset-{number}"]
                    for speaker, number in annotations.speakers(name).values()
                    if f"headset-{number}" in own.get("ihm", {})
                }
                microphones = {c: list(own.get(c, {}).values()) for c in present}
                utterances = annotations.utterances(name, max_words, report)
                yield Meeting(name, subset, utterances, microphones, headsets)

    return write_corpus(meetings(), out, report)
