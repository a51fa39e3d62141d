"""`meetrec transcribe`: a meeting's words, with speakers and times."""

import argparse
from pathlib import Path

from meetrec.cli.channel_arguments import add_channel_arguments
from meetrec.cli.speaker_arguments import SPEAKER_OPTIONS, add_speaker_arguments
from meetrec.formats.pipes import rereadable
from meetrec.placement import DEVICES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", nargs="+", type=Path, metavar="AUDIO", help="the channels of one meeting")
    add("--out", required=True, type=Path, metavar="DIR", help="gets ID.txt, ID.html and more")
    add_channel_arguments(parser)
    add("--name", metavar="ID", help="default: the files' common stem")
    add("--speakers", type=int, metavar="N", help="how many people speak (default: found)")
    add_speaker_arguments(parser)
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
    add("--workers", type=int, metavar="N", help="processes (default: 2)")
    add("--device", choices=DEVICES, default="auto", help="for networks (default: a GPU, if any)")


def run(args: argparse.Namespace) -> None:
    from meetrec.pipeline.transcribe import transcribe

    names = ("condition", "track", "name", "speakers", "model", "text", "lm", "workers", "device")
    options = {name: getattr(args, name) for name in (*names, *SPEAKER_OPTIONS)}
    with rereadable([args.lm, args.rttm]):
        segments = transcribe(args.audio, args.out, **options)
    words, speakers = sum(len(s.words) for s in segments), len({s.speaker for s in segments})
    print(f"Words: {words:,}. Speakers: {speakers}. The transcript is in {args.out}")
