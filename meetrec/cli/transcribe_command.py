"""`meetrec transcribe`: a meeting's words, with speakers and times."""

import argparse
from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from meetrec.cli.channel_arguments import add_channel_arguments
from meetrec.cli.speaker_arguments import add_speaker_arguments
from meetrec.cli.transcript_arguments import add_transcript_arguments
from meetrec.errors import MeetrecError
from meetrec.formats.names import meeting_id
from meetrec.formats.pipes import rereadable
from meetrec.placement import DEVICES

if TYPE_CHECKING:
    from meetrec.pipeline.transcribe import Transcription
    from meetrec.pipeline.transcribe_settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "audio",
        nargs="+",
        type=Path,
        metavar="AUDIO",
        help="the channels of one meeting, a Zoom export, or a folder of meetings",
    )
    add(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="the folder for ID.txt, ID.html and the other formats",
    )
    add("--each", action="store_true", help="each file or subfolder is a meeting of its own")
    add(
        "--language",
        metavar="CODE",
        help="the spoken language, such as de or German (default: detected)",
    )
    add("--translate", action="store_true", help="write English, whatever is spoken")
    add_channel_arguments(parser)
    add("--name", metavar="ID", help="the recording's id (default: the files' common stem)")
    add("--speakers", type=int, metavar="N", help="the number of speakers (default: estimated)")
    add_speaker_arguments(parser)
    add_transcript_arguments(parser)
    add(
        "--model",
        action="append",
        default=[],
        help="Whisper or a CTC model, by hub name or folder, or a recipe's model folder; "
        "repeat it to combine several (default: openai/whisper-small)",
    )
    add(
        "--text",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="an agenda or slides (text, PDF, DOCX, PPTX) whose words to expect; after AUDIO",
    )
    add("--lm", type=Path, metavar="FILE", help="an n-gram model, for a CTC or a recipe's model")
    add("--workers", type=int, metavar="N", help="the number of worker processes (default: 2)")
    add(
        "--device",
        choices=DEVICES,
        default="auto",
        help="where neural networks run (default: a GPU, if any)",
    )


def _summary(result: "Transcription", translate: bool) -> str:
    from meetrec.pretrained.languages import ENGLISH, NAMES

    words = sum(len(segment.words) for segment in result.segments)
    summary = f"Words: {words:,}. Speakers: {len({s.speaker for s in result.segments})}."
    if not result.language:
        return summary
    translated = ", translated into English" * (translate and result.language != ENGLISH)
    return f"{summary} Language: {NAMES[result.language]} ({result.language}){translated}."


def _check_flags_for_many(args: argparse.Namespace, count: int) -> None:
    from meetrec.formats.rttm import read_rttm

    if args.name is not None:
        raise MeetrecError(f"--name is for one meeting, and these are {count}")
    if args.names and "=" not in args.names:
        raise MeetrecError(f"for {count} meetings, --names takes only the form OLD=NEW")
    if args.rttm and len({turn.recording for turn in read_rttm(args.rttm)}) < 2:
        raise MeetrecError(f"{args.rttm}: for {count} meetings, it needs the turns of each by name")


def _run_each(args: argparse.Namespace, settings: "Settings") -> None:
    from meetrec.pipeline.meeting_files import find_meetings
    from meetrec.pipeline.transcribe_each import transcribe_each

    meetings = find_meetings(args.audio, args.each, args.out)
    if len(meetings) > 1:
        _check_flags_for_many(args, len(meetings))
    elif args.name is not None:
        meetings = [replace(each, name=meeting_id(each.files, args.name)) for each in meetings]
    transcribed, failed = 0, []
    with closing(transcribe_each(meetings, args.out, settings)) as outcomes:
        for outcome in outcomes:
            if outcome.fault:
                place = f"{outcome.meeting.place}: "
                failed.append(f"  {place}{outcome.fault.removeprefix(place)}")
                said = f"failed: {outcome.fault}"
            elif outcome.transcription:
                transcribed += 1
                said = _summary(outcome.transcription, settings.translate)
            else:
                said = "skipped, as it is already done"
            print(f"{outcome.meeting.name}: {said}", flush=True)
    skipped = len(meetings) - transcribed - len(failed)
    print(
        f"Meetings: {transcribed} transcribed, {skipped} skipped, {len(failed)} failed. "
        f"The transcripts are in {args.out}",
        flush=True,
    )
    if failed:
        raise MeetrecError(
            "\n".join([f"{len(failed)} of {len(meetings)} meetings failed:", *failed])
        )


def run(args: argparse.Namespace) -> None:
    from meetrec.pipeline.meeting_files import is_one_meeting
    from meetrec.pipeline.transcribe import transcribe_meeting
    from meetrec.pipeline.transcribe_settings import Settings

    settings = Settings(**{each.name: getattr(args, each.name) for each in fields(Settings)})
    is_zoom_export = len(args.audio) == 1 and is_one_meeting(args.audio[0])
    with rereadable([args.lm, args.rttm, *args.text]):
        if args.each or (any(map(Path.is_dir, args.audio)) and not is_zoom_export):
            return _run_each(args, settings)
        result = transcribe_meeting(args.audio, args.out, args.name, settings)
    print(f"{_summary(result, args.translate)} The transcript is in {args.out}")
