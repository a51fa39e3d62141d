"""Writing a transcript's files again, from JSON that a person has corrected."""

import logging
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.outputs import keep_as_backup, user_outputs
from meetrec.formats.rttm import SpeakerTurn
from meetrec.report.segments import Segment, Transcript
from meetrec.report.speaker_names import Names, new_speaker_ids, renamed
from meetrec.report.transcript import Formats, can_name_files, chosen_suffixes, write_format
from meetrec.report.transcript_json import Draft, TranscriptFile, json_text
from meetrec.report.transcript_page import audio_id, read_page

_log = logging.getLogger(__name__)


def render(
    transcript: str | Path,
    out: str | Path,
    *,
    names: Names = (),
    formats: Formats = None,
    page: str | Path | None = None,
) -> list[Segment]:
    """Write the files of a transcript's JSON in the folder `out`, and return its segments.

    The arguments are those of `meetrec render`.
    """
    source, folder, suffixes = Path(transcript), Path(out), chosen_suffixes(formats)
    if folder.exists() and not folder.is_dir():
        raise MeetrecError(f"{folder}: --out must be a folder")
    if source.suffix.lower() in (".html", ".docx", ".srt", ".vtt"):
        raise MeetrecError(f"{source}: render reads the transcript's JSON, which the page saves")
    file = TranscriptFile(source)
    if not can_name_files(file.name):
        raise MeetrecError(f"{source}: the session_id {file.name[:120]!r} cannot name the files")
    if later := _later_download(file, source):
        _log.warning("%s was saved after %s, and may hold more edits", later, source.name)
    html = f"{file.name}.html"
    mp3, draft = _given_page(file, Path(page)) if page else _nearby_page(file, source, folder)
    corrected = file.transcript(draft)
    ids, message = new_speaker_ids(corrected, names)
    if message:
        raise MeetrecError(message)
    corrected = renamed(corrected, ids)
    if mp3:
        corrected = replace(corrected, audio_id=audio_id(mp3))
    elif ".html" in suffixes and corrected.segments:
        _log.warning("%s gets no audio: name the recording's earlier page with --page", html)

    paths = [folder / f"{file.name}{suffix}" for suffix in suffixes if suffix != ".json"]
    turns = [SpeakerTurn(file.name, "1", s.start, s.end, s.speaker) for s in corrected.segments]
    with user_outputs(paths, [source]) as outputs:
        if corrected.segments and _holds_recording(folder, corrected):
            for path in filter(Path.is_file, paths):
                outputs.supersede(path, _reason_to_keep(path, source))
        for path in paths:
            write_format(path, corrected, turns, mp3)
    if ".json" in suffixes:
        _write_json(folder / f"{file.name}.json", corrected)
    return list(corrected.segments)


def _later_download(file: TranscriptFile, source: Path) -> Path | None:
    """A browser does not replace ID.json: it calls the next ones `ID (1).json` or `ID-2.json`."""
    numbered = re.compile(rf"{re.escape(file.name)}(?: ?\(\d+\)|-\d+)\.json")
    with suppress(OSError, MeetrecError):
        saves = [each for each in source.parent.iterdir() if numbered.fullmatch(each.name)]
        last = max([source, *saves], key=lambda each: each.stat().st_mtime_ns)
        if last != source and last.read_bytes() != source.read_bytes():
            other = TranscriptFile(last)
            return last if (other.name, other.audio_id) == (file.name, file.audio_id) else None
    return None


def _given_page(file: TranscriptFile, page: Path) -> tuple[bytes, Draft | None]:
    mp3, draft = read_page(page)
    if not mp3:
        raise MeetrecError(f"{page}: --page must be a transcript's page that holds its audio")
    if file.audio_id not in (None, audio_id(mp3)):
        raise MeetrecError(f"{page}: this page holds another recording than the transcript's")
    return mp3, draft


def _nearby_page(file: TranscriptFile, source: Path, folder: Path) -> tuple[bytes, Draft | None]:
    """Meetings can share a name, so a page counts only if it shows that it is of this one."""
    beside, in_out = (each / f"{file.name}.html" for each in (source.parent, folder))
    for page in filter(Path.is_file, dict.fromkeys([beside, in_out])):
        mp3, draft = read_page(page)
        if file.audio_id:
            is_ours = file.audio_id == audio_id(mp3)
        else:
            is_ours = file.fits(draft) if draft else page == beside
        if mp3 and is_ours:
            return mp3, draft
    return b"", None


def _holds_recording(folder: Path, transcript: Transcript) -> bool:
    """Whether the transcript that is in the folder now is of the same recording."""
    json, page = (folder / f"{transcript.name}{suffix}" for suffix in (".json", ".html"))
    if page.is_file() and (mp3 := read_page(page)[0]):
        return transcript.audio_id == audio_id(mp3)
    with suppress(MeetrecError):
        return json.is_file() and (TranscriptFile(json).audio_id or "") == transcript.audio_id
    return False


def _reason_to_keep(path: Path, source: Path) -> str | None:
    if path.suffix == ".rttm":
        return "may hold the diariser's turns, which the JSON lacks"
    if source.is_file() and path.stat().st_mtime_ns <= source.stat().st_mtime_ns:
        return None
    return f"may hold later edits than {source.name}"


def _write_json(path: Path, transcript: Transcript) -> None:
    """The JSON is the only full record of the edits, so no version of it is ever dropped."""
    # With no inputs, the receipt tells a later `transcribe` that the file is not its own.
    with user_outputs([path], [], part="corrected"):
        if path.is_file() and path.read_bytes() != f"{json_text(transcript)}\n".encode():
            keep_as_backup(path, "differs from the new one")
        write_format(path, transcript, [], b"")
