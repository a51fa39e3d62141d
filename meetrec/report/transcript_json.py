"""A transcript's JSON: SegLST with word times, which people edit by hand or in the page.

Where an edit makes the keys disagree, SegLST's own keys win: `words`, `speaker`, `start_time` and
`end_time`. assets/transcript/saving.js writes the same bytes as `json_text`.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.scripts import is_unspaced, spaced_words
from meetrec.formats.seglst import segment_objects, segment_text
from meetrec.formats.text import LineWarnings, one_line, parse_number, read_lines
from meetrec.pretrained.words import WrittenWord
from meetrec.report.retiming import TYPED, fitted, retimed, spread, word_check
from meetrec.report.segments import SHORTEST, Segment, Transcript, doubt_threshold

FORMAT = 2
MAX_WORDS, MAX_SEGMENT_WORDS, MAX_SECONDS = 2_000_000, 5_000, 1_000 * 3600
_KEYS = {"session_id", "speaker", "start_time", "end_time", "words", "language"}
_KEYS |= {"word_times", "confidences", "meetrec"}
_NUMBERED_ID = re.compile(r".*_(?:spk)?\d+")
_TOLERANCE = SHORTEST + 0.002  # between a segment's times and those of its words


def _number(value: float) -> float:
    """As JavaScript prints it: 2 rather than 2.0."""
    rounded = round(float(value), 3)
    return int(rounded) if rounded.is_integer() else rounded


def stored_words(segment: Segment) -> list[WrittenWord]:
    """Rounded. A text ends in a space only where the script would not have one by itself."""
    texts = [word.text for word in segment.words]
    written = spaced_words(texts, segment.language)
    usual = spaced_words(map(str.strip, texts), segment.language)
    return [
        WrittenWord(text if text != plain else text.strip(), *map(_number, word[1:]))
        for word, text, plain in zip(segment.words, written, usual, strict=True)
    ]


def _entry(transcript: Transcript, segment: Segment) -> dict[str, Any]:
    words, name = stored_words(segment), transcript.name_of(segment.speaker)
    # Every segment has all of this, so that any of them may be deleted.
    own = {
        "format": FORMAT,
        "audio": transcript.audio_id,
        "doubtful_below": _number(transcript.doubtful_below),
        "shown": {segment.speaker: name} if name != segment.speaker else {},
        "word_checks": " ".join(word_check(word.text) for word in words),
    }
    return {
        "session_id": transcript.name,
        "speaker": segment.speaker,
        "start_time": words[0].start,
        "end_time": _number(Segment("", tuple(words)).end),
        "words": " ".join(word.text for word in words),
        **({"language": segment.language} if segment.language else {}),
        "word_times": [[word.start, word.end] for word in words],
        "confidences": [word.confidence for word in words],
        "meetrec": own,
    }


def json_text(transcript: Transcript) -> str:
    """A key a line, so that the words stand out from the numbers."""
    encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
    entries = (_entry(transcript, each).items() for each in transcript.segments)
    bodies = (",\n".join(f'  "{key}": {encode(value)}' for key, value in e) for e in entries)
    return "[" + ",".join(f"\n {{\n{body}\n }}" for body in bodies) + "\n]"


@dataclass(frozen=True)
class Draft:
    """The words and names in a page of release 0.1, which its JSON lacks, by `start_key`."""

    words: Mapping[str, str]
    names: Mapping[str, str]


def start_key(seconds: float) -> str:
    return f"{seconds:.2f}"


def _near(values: Mapping[str, str], seconds: float) -> str | None:
    """The page and the JSON round a time to different digits."""
    keys = (start_key(seconds + shift) for shift in (0, -0.001, 0.001))
    return next((values[key] for key in keys if key in values), None)


def _split(text: str, language: str | None) -> list[str]:
    """In a script without spaces, one space separates words, and two stand for a written one."""
    if not is_unspaced(language):
        return one_line(text).split()
    words = [one_line(word) + space for word, space in re.findall(r"(\S+)(?:\s( )|)", text)]
    return [word for word in words if word.strip()]


class _Entry:
    """One segment of the file, with its values checked as they are asked for."""

    def __init__(self, path: Path, line: int, values: dict[str, Any]) -> None:
        self.path, self.line, self.values = path, line, values
        self.own: dict[str, Any] = self._of_kind(values, "meetrec", dict)
        if self.number(self.own.get("format", FORMAT), "format") > FORMAT:
            raise self.error("a newer meetrec wrote this; upgrade meetrec to read it")

    def error(self, cause: str) -> MeetrecError:
        return error_at(self.path, self.line, cause)

    def _of_kind(self, values: dict[str, Any], key: str, kind: type) -> Any:
        if not isinstance(value := values.get(key) or kind(), kind):
            what = {"dict": "an object", "list": "a list", "str": "text"}[kind.__name__]
            raise self.error(f"{key} must be {what}, not {json.dumps(value)[:40]}")
        return value

    def text(self, key: str) -> str:
        if not (text := one_line(segment_text(self.values, key, self.path, self.line))):
            raise self.error(f"{key} is empty")
        return text

    def number(self, value: Any, what: str, most: float = MAX_SECONDS) -> float:
        text = value if isinstance(value, str) else json.dumps(value)
        if not 0 <= (number := parse_number(text, what, self.path, self.line)) <= most:
            raise self.error(f"{what} must be from 0 to {most:,}, not {text[:40]}")
        return number

    def audio_id(self) -> str | None:
        return one_line(self._of_kind(self.own, "audio", str)) or None

    def shown(self) -> dict[str, str]:
        names = self._of_kind(self.own, "shown", dict)
        given = {one_line(each): one_line(self._of_kind(names, each, str)) for each in names}
        # Replacing an id throughout the file also replaces it here, and the typed name must win.
        return {
            each: name
            for each, name in given.items()
            if name and (_NUMBERED_ID.fullmatch(each) or one_line(each.replace("_", " ")) == name)
        }

    def language(self) -> str | None:
        code = self._of_kind(self.values, "language", str).strip()
        if code and not re.fullmatch(r"[A-Za-z]{2,8}([-_][A-Za-z0-9]{1,8}){0,4}", code):
            raise self.error(f"language must be a code such as de or zh-TW, not {code[:40]!r}")
        return code or None

    def old_words(self) -> list[WrittenWord]:
        """The times and confidences, without their texts."""
        times, confidences = (
            self._of_kind(self.values, k, list) for k in ("word_times", "confidences")
        )
        if any(not isinstance(pair, list) or len(pair) != 2 for pair in times):
            raise self.error("word_times must be a list of [start, end]")
        if len(times) > MAX_SEGMENT_WORDS:
            raise self.error(f"a segment may have {MAX_SEGMENT_WORDS:,} words; split this one")
        spans = [[self.number(time, "a word's time") for time in pair] for pair in times]
        known = [self.number(each, "a confidence", 1) for each in confidences]
        known = known if len(known) == len(spans) else [TYPED] * len(spans)
        return [WrittenWord("", a, max(a, b), c) for (a, b), c in zip(spans, known, strict=True)]

    def texts(self) -> list[str]:
        text = segment_text(self.values, "words", self.path, self.line)
        given = self.values["words"]
        texts = _split(given if isinstance(given, str) else text, self.language())
        if len(texts) > MAX_SEGMENT_WORDS:
            raise self.error(f"a segment may have {MAX_SEGMENT_WORDS:,} words; split this one")
        return texts

    def words(self, draft: Draft | None, warnings: LineWarnings) -> list[WrittenWord]:
        start, end = (self.number(self.text(key), key) for key in ("start_time", "end_time"))
        if end < start:
            raise self.error(f"end_time, {end:g}, is before start_time, {start:g}")
        texts, old = self.texts(), self.old_words()
        if not texts or not old:
            return spread(texts, start, end)
        checks = self._of_kind(self.own, "word_checks", str).split()
        if not checks and draft:
            checks = [word_check(_near(draft.words, word.start) or "") for word in old]
        if len(checks) == len(old):
            words = retimed(texts, old, checks, start, end)
        elif len(texts) == len(old):
            words = [word._replace(text=text) for word, text in zip(old, texts, strict=True)]
        else:
            warnings.add(self.line, "word_times does not fit the words, so they share its time")
            return spread(texts, start, end)
        was = Segment("", tuple(old))
        if abs(was.start - start) <= _TOLERANCE and abs(was.end - end) <= _TOLERANCE:
            return words
        # A time that was not edited follows the words, as after a deletion at that end.
        now = Segment("", tuple(words))
        start = now.start if abs(was.start - start) <= _TOLERANCE and now.start < end else start
        end = now.end if abs(was.end - end) <= _TOLERANCE and now.end > start else end
        return fitted(words, start, end)


def _default_name(meeting: str, speaker: str) -> str:
    found = re.fullmatch(rf"{re.escape(meeting)}_(spk)?(\d+)", speaker)
    return f"{'Speaker' if found[1] else 'Headset'} {found[2]}" if found else speaker


class TranscriptFile:
    """A JSON file, read once. Its name and audio tell which page may hold its `Draft`."""

    def __init__(self, path: Path) -> None:
        self._path, self._entries = path, [_Entry(path, *each) for each in segment_objects(path)]
        if not self._entries and path.is_file() and not any(read_lines(path)):
            raise MeetrecError(f"{path}: the file is empty")
        self.name = self._entries[0].text("session_id") if self._entries else path.stem
        self.audio_id = next(filter(None, (each.audio_id() for each in self._entries)), None)
        for each in self._entries:
            if (other := each.text("session_id")) != self.name:
                raise each.error(f"this is {other!r}, but the first segment is {self.name!r}")

    def fits(self, draft: Draft) -> bool:
        """Whether most segments start where a word of the draft does."""
        starts = [words[0].start for each in self._entries if (words := each.old_words())]
        return 2 * sum(_near(draft.words, start) is not None for start in starts) > len(starts)

    def _shown(self, draft: Draft | None) -> dict[str, str]:
        shown: dict[str, str] = {}
        for entry in self._entries:
            for speaker, name in entry.shown().items():
                if (earlier := shown.setdefault(speaker, name)) != name:
                    cause = f"{speaker} is shown as {name!r} here, but as {earlier!r} above"
                    raise entry.error(f"{cause}; to name a speaker, use --names")
        for entry in self._entries:
            if (speaker := entry.text("speaker")) not in shown and not entry.own:
                shown[speaker] = _default_name(self.name, speaker)
        return shown | (self._wearers(shown, draft) if draft else {})

    def _wearers(self, shown: Mapping[str, str], draft: Draft) -> dict[str, str]:
        """Each headset's name in the draft. The most common one, as segments may have moved."""
        votes: dict[str, list[str]] = {}
        for entry in self._entries:
            speaker, old = entry.text("speaker"), entry.old_words()
            is_headset = shown.get(speaker, speaker) != speaker and "_spk" not in speaker
            if is_headset and old and (name := _near(draft.names, old[0].start)):
                votes.setdefault(speaker, []).append(name)
        names = {speaker: max(sorted(set(each)), key=each.count) for speaker, each in votes.items()}
        return names if len(set(names.values())) == len(names) else {}

    def transcript(self, draft: Draft | None = None) -> Transcript:
        """With times for all words. Segments whose words were all deleted are left out."""
        shown, segments, count = self._shown(draft), [], 0
        by_name = {name: speaker for speaker, name in shown.items()}
        # A segment that was added by hand is in the language of the others.
        language = next(filter(None, (each.language() for each in self._entries)), None)
        with LineWarnings(self._path) as warnings:
            for entry in self._entries:
                for key in entry.values.keys() - _KEYS:
                    warnings.add(entry.line, f"the key {key[:40]!r} is not used or written again")
                speaker = entry.text("speaker")
                speaker = speaker if speaker in shown else by_name.get(speaker, speaker)
                if words := entry.words(draft, warnings):
                    segments.append(Segment(speaker, tuple(words), entry.language() or language))
                if (count := count + len(words)) > MAX_WORDS:
                    raise entry.error(f"a transcript may have {MAX_WORDS:,} words")
        segments.sort(key=lambda each: round(each.start, 3))
        first = next((each for each in self._entries if "doubtful_below" in each.own), None)
        below = (
            first.number(first.own["doubtful_below"], "doubtful_below", 1)
            if first
            else doubt_threshold(segments)
        )
        return Transcript(self.name, segments, shown, below, self.audio_id)
