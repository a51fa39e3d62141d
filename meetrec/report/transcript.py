"""A meeting's transcript in its several files: NIST's for scorers, and the others for people."""

import base64
import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.formats.ctm import CtmWord, write_ctm
from meetrec.formats.files import write_json, write_lines
from meetrec.formats.rttm import SpeakerTurn, write_rttm
from meetrec.formats.scripts import join_words
from meetrec.formats.stm import StmSegment, write_stm
from meetrec.lexicon.normalize import SPECIAL_WORDS, normalize
from meetrec.pretrained.whisper import WrittenWord
from meetrec.report.templates import render

SUFFIXES = (".stm", ".ctm", ".rttm", ".json", ".vtt", ".txt", ".html")
_CUE_WORDS = 14  # two lines of a subtitle
_PARAGRAPH_SECONDS = 45
_SHORTEST = 0.01  # seconds


@dataclass(frozen=True)
class Segment:
    """A sentence of one speaker, or the part of one between pauses."""

    speaker: str
    words: tuple[WrittenWord, ...]
    language: str | None = None  # of the text, as a code such as "de"

    @property
    def start(self) -> float:
        return self.words[0].start

    @property
    def end(self) -> float:
        return max(self.start + _SHORTEST, *(word.end for word in self.words))

    @property
    def text(self) -> str:
        return join_words((word.text for word in self.words), self.language)


def _spoken(name: str, segment: Segment) -> Iterator[CtmWord]:
    """Spelt as in the recipes' references."""
    for word in segment.words:
        parts = [part for part in normalize(word.text) if part not in SPECIAL_WORDS]
        length = max(word.end - word.start, _SHORTEST) / max(len(parts), 1)
        for number, part in enumerate(parts):
            yield CtmWord(name, "1", word.start + number * length, length, part, word.confidence)


def _seglst(name: str, segment: Segment) -> dict[str, Any]:
    return {
        "session_id": name,
        "speaker": segment.speaker,
        "start_time": round(segment.start, 3),
        "end_time": round(segment.end, 3),
        "words": " ".join(word.text.strip() for word in segment.words),
        **({"language": segment.language} if segment.language else {}),
        "word_times": [[round(word.start, 3), round(word.end, 3)] for word in segment.words],
        "confidences": [round(word.confidence, 3) for word in segment.words],
    }


def clock(seconds: float) -> str:
    """
    >>> clock(3725.5)
    '01:02:05.500'
    """
    minutes, thousandths = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{thousandths / 1000:06.3f}"


def _cues(segments: Sequence[Segment]) -> Iterator[str]:
    cues = []
    for each in segments:
        bounds = np.linspace(0, len(each.words), 1 - len(each.words) // -_CUE_WORDS).astype(int)
        cues += [replace(each, words=each.words[a:b]) for a, b in pairwise(bounds)]
    yield "WEBVTT"
    for cue in sorted(cues, key=lambda cue: cue.start):
        speaker, text = (html.escape(each, quote=False) for each in (cue.speaker, cue.text))
        yield f"\n{clock(cue.start)} --> {clock(cue.end)}\n<v {speaker}>{text}"


def _paragraphs(segments: Sequence[Segment]) -> Iterator[Segment]:
    for speaker, run in groupby(segments, lambda segment: segment.speaker):
        words: list[WrittenWord] = []
        for segment in run:
            if words and segment.start - words[0].start > _PARAGRAPH_SECONDS:
                yield Segment(speaker, tuple(words), segment.language)
                words = []
            words += segment.words
        yield Segment(speaker, tuple(words), segment.language)


def write_transcript(
    folder: Path,
    name: str,
    segments: Sequence[Segment],
    turns: Sequence[SpeakerTurn],
    mp3: Path,
    shown: Mapping[str, str],
) -> None:
    """`segments` are in order of time. The page holds the audio, so that it can be sent alone.

    `shown` is what each speaker is called in the files for people.
    """
    spoken = [(each, words) for each in segments if (words := list(_spoken(name, each)))]
    stm = [
        StmSegment(name, "1", each.speaker, each.start, each.end, " ".join(w.word for w in words))
        for each, words in spoken
    ]
    write_stm(folder / f"{name}.stm", stm)
    write_ctm(folder / f"{name}.ctm", [word for _, words in spoken for word in words])
    write_rttm(folder / f"{name}.rttm", turns)
    write_json(folder / f"{name}.json", [_seglst(name, each) for each in segments])
    segments = [replace(each, speaker=shown[each.speaker]) for each in segments]
    write_lines(folder / f"{name}.vtt", _cues(segments))
    paragraphs = list(_paragraphs(segments))
    lines = (f"[{clock(each.start)[:8]}] {each.speaker}: {each.text}" for each in paragraphs)
    write_lines(folder / f"{name}.txt", lines)
    page = render(
        "transcript.html",
        name=name,
        paragraphs=paragraphs,
        speakers=list(dict.fromkeys(each.speaker for each in segments)),
        clock=clock,
        audio=base64.b64encode(mp3.read_bytes()).decode(),
    )
    write_lines(folder / f"{name}.html", [page])
