"""`meetrec render`: a transcript's files again, from its corrected JSON."""

import argparse
from pathlib import Path

from meetrec.cli.transcript_arguments import add_transcript_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "transcript",
        type=Path,
        metavar="ID.json",
        help="the transcript, as the page saved it, or edited by hand",
    )
    add(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="the folder for ID.docx, ID.srt and the other formats",
    )
    add_transcript_arguments(parser)
    add(
        "--page",
        type=Path,
        metavar="ID.html",
        help="an earlier page, for its audio (default: the one beside the JSON or in DIR)",
    )


def run(args: argparse.Namespace) -> None:
    from meetrec.pipeline.render import render

    options = {"names": args.names, "formats": args.formats, "page": args.page}
    segments = render(args.transcript, args.out, **options)
    words, speakers = sum(len(s.words) for s in segments), len({s.speaker for s in segments})
    print(f"Words: {words:,}. Speakers: {speakers}. The transcript is in {args.out}")
