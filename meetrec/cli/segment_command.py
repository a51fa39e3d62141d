"""meetrec segment: the speech in one recording, or each wearer's speech in headsets, as RTTM."""

import argparse
import logging
from pathlib import Path

from meetrec.cli.turn_arguments import add_turn_arguments, recording_id, turn_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_turn_arguments(parser)
    parser.add_argument(
        "--method",
        choices=["none", "energy", "isl", "mlp"],
        help="against crosstalk (default: energy). Several files are always headsets; "
        "with this option, so are the channels of one file",
    )
    parser.add_argument("--model", type=Path, help="a trained network for --method mlp")


def run(args: argparse.Namespace) -> None:
    from meetrec.formats.outputs import user_outputs
    from meetrec.formats.rttm import write_rttm
    from meetrec.frontend.headsets import HeadsetOptions, segment_headsets
    from meetrec.frontend.speech import SpeechOptions, detect_speech

    name = recording_id(args)
    with user_outputs([args.out], args.audio, also_read=[args.model]):
        if len(args.audio) > 1 or args.method or args.model:
            options = HeadsetOptions(**turn_options(args, "method"))
            headsets = segment_headsets(args.audio, name, options, args.model)
            turns = [turn for own in headsets for turn in own]
        else:
            turns = detect_speech(args.audio[0], name, SpeechOptions(**turn_options(args)))
        write_rttm(args.out, turns)
    seconds = sum(turn.end - turn.start for turn in turns)
    logging.getLogger(__name__).info("%s: turns %d, speech %.1f s", name, len(turns), seconds)
