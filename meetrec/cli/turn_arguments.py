"""The arguments that `segment` and `diarize` share."""

import argparse
from pathlib import Path
from typing import Any

from meetrec.cli.channel_arguments import add_channel_arguments
from meetrec.formats.names import meeting_id


def add_turn_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", nargs="+", type=Path, metavar="AUDIO", help="the microphones of one meeting")
    add("--out", required=True, type=Path, metavar="OUT.rttm")
    add("--name", help="the recording id (default: the files' common stem)")
    add_channel_arguments(parser)
    add("--merge-gap", type=float, metavar="S", help="keep pauses up to S seconds inside a turn")
    add("--padding", type=float, metavar="S", help="add S seconds to both ends of each turn")
    add("--max-length", type=float, metavar="S", help="cut longer turns at their quietest points")


def turn_options(args: argparse.Namespace, *more: str) -> dict[str, Any]:
    """The options that were given, so that the others keep the library's defaults."""
    names = ("merge_gap", "padding", "max_length", *more)
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def recording_id(args: argparse.Namespace) -> str:
    return meeting_id(args.audio, args.name)
