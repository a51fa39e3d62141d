"""Transcribing many meetings with the same workers, which load the models once."""

import logging
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.pipeline.meeting_files import Meeting
from meetrec.pipeline.transcribe import Transcriber, Transcription, open_transcriber
from meetrec.pipeline.transcribe_settings import Settings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """With neither a transcript nor a fault, the meeting was done before."""

    meeting: Meeting
    transcription: Transcription | None = None
    fault: str | None = None


def _attempt(transcriber: Transcriber, meeting: Meeting) -> Outcome:
    if meeting.fault or not meeting.files:
        return Outcome(meeting, fault=meeting.fault or "it holds no audio or video file")
    try:
        if transcriber.is_done(meeting.files, meeting.name):
            return Outcome(meeting)
        return Outcome(meeting, transcriber.transcribe(meeting.files, meeting.name, alone=False))
    except MeetrecError as error:
        return Outcome(meeting, fault=str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return Outcome(meeting, fault=f"{place}{error.strerror or error}")
    except Exception as error:  # log a bug's traceback, and go on with the other meetings
        _log.exception("%s failed", meeting.name)
        return Outcome(meeting, fault=f"{type(error).__name__}: {error}")


def transcribe_each(
    meetings: Sequence[Meeting], out: Path, settings: Settings
) -> Generator[Outcome, None, None]:
    """Bad settings raise an error at once. A meeting that fails gives an Outcome with a fault."""
    with open_transcriber(out, settings) as transcriber:
        transcriber.check_settings()
        transcriber.store.explains = False  # it would compare each meeting with the one before
        for number, meeting in enumerate(meetings, 1):
            _log.info("meeting %d of %d: %s", number, len(meetings), meeting.place)
            yield _attempt(transcriber, meeting)
