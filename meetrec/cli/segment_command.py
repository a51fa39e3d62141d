"""meetrec segment: the speech in one recording, or each wearer's speech in headsets, as RTTM."""

import argparse
import logging
from pathlib import Path

from meetrec.cli.channel_arguments import classify_channels
from meetrec.cli.turn_arguments import add_turn_arguments, recording_id, turn_options
from meetrec.errors import MeetrecError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_turn_arguments(parser)
    parser.add_argument(
        "--method",
        choices=["none", "energy", "isl", "mlp"],
        help="crosstalk suppression (default: energy); implies --condition ihm",
    )
    parser.add_argument("--model", type=Path, help="a trained network for --method mlp")


def run(args: argparse.Namespace) -> None:
    from meetrec.formats.outputs import user_outputs
    from meetrec.formats.rttm import write_rttm
    from meetrec.frontend.headsets import HeadsetOptions
    from meetrec.frontend.speech import SpeechOptions, speech_in_channels
    from meetrec.frontend.tracks import wearers_turns

    name, implied = recording_id(args), "ihm" if args.method or args.model else None
    if implied and args.condition not in (None, implied):
        raise MeetrecError(f"--method and --model are for headsets, not for {args.condition}")
    with user_outputs([args.out], args.audio, also_read=[args.model], part=args.track):
        channels = classify_channels(args, implied)
        # If only one of several files has speech, it still keeps its headset number.
        alone = len(args.audio) > len(channels.sources) == 1 and not args.condition
        if channels.condition == "ihm" or alone:
            options = HeadsetOptions(**turn_options(args, "method"))
            turns = wearers_turns(channels, name, options, args.model)
        else:
            turns = speech_in_channels(channels.sources, name, SpeechOptions(**turn_options(args)))
        write_rttm(args.out, turns)
    seconds = sum(turn.end - turn.start for turn in turns)
    logging.getLogger(__name__).info("%s: turns %d, speech %.1f s", name, len(turns), seconds)
