"""A meeting's transcript in its several files: NIST's for scorers, and the others for people."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord, write_ctm
from meetrec.formats.files import write_lines
from meetrec.formats.rttm import SpeakerTurn, write_rttm
from meetrec.formats.stm import StmSegment, write_stm
from meetrec.lexicon.normalize import SPECIAL_WORDS
from meetrec.lexicon.other_languages import scoring_words
from meetrec.report.document import write_docx
from meetrec.report.segments import SHORTEST, Segment, Transcript, doubt_threshold, time_stamp
from meetrec.report.speaker_names import Names, new_speaker_ids, renamed
from meetrec.report.subtitles import srt_lines, vtt_lines
from meetrec.report.transcript_json import json_text
from meetrec.report.transcript_page import audio_id, write_page

# The JSON comes last, since `render` backs up the files that are newer than it.
SUFFIXES = (".stm", ".ctm", ".rttm", ".vtt", ".srt", ".txt", ".docx", ".html", ".json")
LONGEST_NAME = 100  # bytes
_log = logging.getLogger(__name__)

Formats = str | Sequence[str] | None


def chosen_suffixes(formats: Formats) -> list[str]:
    """
    >>> chosen_suffixes("SRT, .docx"), len(chosen_suffixes(None))
    (['.srt', '.docx'], 9)
    """
    given = (
        formats if isinstance(formats, str) else ",".join(["all"] if formats is None else formats)
    )
    wanted = [f".{each.lstrip('.')}" for each in given.lower().replace(",", " ").split()]
    unknown = [each[1:] for each in wanted if each not in (*SUFFIXES, ".all")]
    if unknown or not wanted:
        known = ", ".join(sorted(suffix[1:] for suffix in SUFFIXES))
        raise MeetrecError(f"--formats takes some of {known}, not {','.join(unknown)!r}")
    return [suffix for suffix in SUFFIXES if suffix in wanted or ".all" in wanted]


def can_name_files(name: str) -> bool:
    return name.isprintable() and "/" not in name and len(os.fsencode(name)) <= LONGEST_NAME


def _spoken(name: str, segment: Segment) -> Iterator[CtmWord]:
    """Spelt as in the recipes' references."""
    for word in segment.words:
        spelt = scoring_words(word.text, segment.language)
        parts = [part for part in spelt if part not in SPECIAL_WORDS]
        length = max(word.end - word.start, SHORTEST) / max(len(parts), 1)
        for number, part in enumerate(parts):
            yield CtmWord(name, "1", word.start + number * length, length, part, word.confidence)


def _stm_segments(transcript: Transcript) -> Iterator[StmSegment]:
    for each in transcript.segments:
        if text := " ".join(word.word for word in _spoken(transcript.name, each)):
            yield StmSegment(transcript.name, "1", each.speaker, each.start, each.end, text)


def write_format(
    path: Path, transcript: Transcript, turns: Sequence[SpeakerTurn], mp3: bytes
) -> None:
    """Write the format that the suffix names."""
    match path.suffix:
        case ".stm":
            write_stm(path, _stm_segments(transcript))
        case ".ctm":
            write_ctm(path, [w for s in transcript.segments for w in _spoken(transcript.name, s)])
        case ".rttm":
            write_rttm(path, turns)
        case ".json":
            write_lines(path, [json_text(transcript)])
        case ".vtt":
            write_lines(path, vtt_lines(transcript))
        case ".srt":
            write_lines(path, srt_lines(transcript))
        case ".txt":
            paragraphs = transcript.paragraphs()
            write_lines(path, (f"[{time_stamp(p.start)}] {p.name}: {p.text}" for p in paragraphs))
        case ".docx":
            write_docx(path, transcript)
        case ".html":
            write_page(path, transcript, mp3)


def write_transcript(
    folder: Path,
    name: str,
    segments: Sequence[Segment],
    turns: Sequence[SpeakerTurn],
    mp3: Path,
    shown: Mapping[str, str],
    *,
    names: Names = (),
    formats: Formats = None,
) -> list[Segment]:
    """Write a new transcript, and return its segments with the `names` given to their speakers.

    `segments` are in order of time. `shown` is what each speaker is called in the files for people.
    """
    audio = mp3.read_bytes()
    transcript = Transcript(name, segments, shown, doubt_threshold(segments), audio_id(audio))
    ids, message = new_speaker_ids(transcript, names)
    if message:  # not an error, since nobody knows the speakers before the work is done
        _log.warning("%s: %s", name, message)
    transcript = renamed(transcript, ids)
    turns = [replace(turn, speaker=ids.get(turn.speaker, turn.speaker)) for turn in turns]
    for suffix in chosen_suffixes(formats):
        write_format(folder / f"{name}{suffix}", transcript, turns, audio)
    return list(transcript.segments)
