"""meetrec diarize: who spoke when, as RTTM."""

import argparse
import logging

from meetrec.cli.turn_arguments import add_turn_arguments, recording_id, turn_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_turn_arguments(parser)
    add = parser.add_argument
    add(
        "--method", choices=["bic", "pseudo"], help="pseudo is cheap, for adaptation (default: bic)"
    )
    add("--speakers", type=int, dest="num_speakers", metavar="N", help="default: found")
    add("--threshold", type=float, help="higher finds fewer speakers (default: 1)")
    add("--delays", choices=["correlation", "tdoa", "none"], help="default: correlation")
    add("--no-overlap", action="store_false", dest="overlap", help="find one speaker at a time")


def run(args: argparse.Namespace) -> None:
    from meetrec.formats.outputs import user_outputs
    from meetrec.formats.rttm import write_rttm
    from meetrec.frontend.diarize import DiarizeOptions, diarize

    own = ("method", "num_speakers", "threshold", "delays", "overlap")
    options = DiarizeOptions(**turn_options(args, *own))
    name = recording_id(args)
    with user_outputs([args.out], args.audio):
        turns = diarize(args.audio, name, options)
        write_rttm(args.out, turns)
    speakers = len({turn.speaker for turn in turns})
    logging.getLogger(__name__).info("%s: speakers %d, turns %d", name, speakers, len(turns))
