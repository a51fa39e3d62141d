"""meetrec diarize: who spoke when, as RTTM."""

import argparse
import logging

from meetrec.cli.channel_arguments import classify_channels
from meetrec.cli.speaker_arguments import SPEAKER_OPTIONS, add_speaker_arguments
from meetrec.cli.turn_arguments import add_turn_arguments, recording_id, turn_options

_logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_turn_arguments(parser)
    add = parser.add_argument
    add(
        "--method",
        choices=["neural", "bic", "pseudo"],
        help="default: neural, or bic if its models are missing; pseudo is for adaptation",
    )
    add("--speakers", type=int, dest="num_speakers", metavar="N", help="default: estimated")
    add_speaker_arguments(parser)
    add("--threshold", type=float, help="higher finds fewer speakers (default: 1)")
    add("--delays", choices=["correlation", "tdoa", "none"], help="default: correlation")
    add("--no-overlap", action="store_false", dest="overlap", help="detect no overlapped speech")


def _warn_of_unused(args: argparse.Namespace) -> None:
    """With --rttm the turns are given, so the diariser's options have no effect."""
    keys = ("method", "threshold", "delays", "merge_gap", "padding")
    unused = [key.replace("_", "-") for key in keys if getattr(args, key) is not None]
    for flag in unused if args.overlap else [*unused, "no-overlap"]:
        _logger.warning("the turns come from --rttm, so --%s is not used", flag)


def run(args: argparse.Namespace) -> None:
    from meetrec.formats.outputs import user_outputs
    from meetrec.formats.rttm import write_rttm
    from meetrec.frontend.diarize import DiarizeOptions, diarize
    from meetrec.frontend.headsets import HeadsetOptions
    from meetrec.frontend.speaker_models import find_models
    from meetrec.frontend.tracks import as_diarized, wearers_turns

    own = ("method", "num_speakers", "threshold", "delays", "overlap", *SPEAKER_OPTIONS)
    options = DiarizeOptions(**turn_options(args, *own))
    by_voice = options != DiarizeOptions(**turn_options(args, "speaker_models"))
    if args.rttm:
        _warn_of_unused(args)
    elif args.method == "neural":
        by_voice = True
        find_models(args.speaker_models)  # asked for by name, it does not fall back
    name = recording_id(args)
    with user_outputs([args.out], args.audio, also_read=[args.rttm], part=args.track):
        channels = classify_channels(args)
        if channels.condition == "ihm" and not by_voice:
            headsets = HeadsetOptions(
                merge_gap=options.merge_gap, padding=options.padding, max_length=options.max_length
            )
            turns = as_diarized(wearers_turns(channels, name, headsets))
        else:
            if channels.condition == "ihm" and not args.rttm:
                _logger.info("the diariser's options ask for speakers by voice, and not by track")
            turns = diarize(channels.sources, name, options)
        write_rttm(args.out, turns)
    speakers = len({turn.speaker for turn in turns})
    _logger.info("%s: speakers %d, turns %d", name, speakers, len(turns))
