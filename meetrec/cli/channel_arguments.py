"""The flags that choose a recording's tracks and its microphone condition."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meetrec.frontend.condition import ChannelChoice


def add_track_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--track",
        type=int,
        metavar="N",
        help="read only this audio track of each file, counted from 0 (default: all, as channels)",
    )


def add_channel_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--condition",
        choices=["ihm", "sdm", "mdm"],
        help="a track for each person, one microphone or an array (default: from the audio)",
    )
    add_track_argument(parser)


def classify_channels(args: argparse.Namespace, implied: str | None = None) -> "ChannelChoice":
    """`implied` is the condition that the command's other flags ask for, if any."""
    from meetrec.formats.audio import track_sources
    from meetrec.frontend.condition import choose_channels

    sources = track_sources(args.audio, args.track)
    return choose_channels(sources, args.condition or implied, getattr(args, "max_offset", 60.0))
