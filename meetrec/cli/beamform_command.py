"""meetrec beamform: one enhanced channel from an array, or one for each speaker."""

import argparse
import logging
from pathlib import Path

from meetrec.cli.channel_arguments import add_channel_arguments, classify_channels
from meetrec.cli.turn_arguments import recording_id
from meetrec.errors import MeetrecError

_logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", nargs="+", type=Path, metavar="AUDIO", help="the microphones of one meeting")
    add("--out", required=True, type=Path, metavar="OUT.wav", help="for gss, a folder")
    add(
        "--method",
        choices=["wpe_delay_sum", "delay_sum", "select", "best", "single", "gss"],
        default="wpe_delay_sum",
        help="gss writes a file for each speaker (default: %(default)s)",
    )
    add("--wiener", action="store_true", help="filter each channel's stationary noise")
    add(
        "--other-room",
        action="append",
        default=[],
        metavar="AUDIO",
        help="a microphone at the far end of a video conference, whose speakers are muted here; "
        "repeat it for several",
    )
    add(
        "--max-offset",
        type=float,
        default=60.0,
        metavar="S",
        help="recorders may have started up to S seconds apart (default: %(default)g)",
    )
    add_channel_arguments(parser)
    add("--rttm", type=Path, help="for gss: the speakers' turns (default: diarised)")
    add("--name", help="for gss: the recording id (default: the files' common stem)")


def run(args: argparse.Namespace) -> None:
    if args.method == "gss":
        _separate(args)
        return
    if args.rttm or args.name:
        raise MeetrecError("--rttm and --name are for --method gss")
    from meetrec.formats.outputs import user_outputs
    from meetrec.frontend.enhance import EnhanceOptions, enhance, enhance_tracks

    options = EnhanceOptions(
        method=args.method,
        wiener=args.wiener,
        other_room=tuple(args.other_room),
        max_offset=args.max_offset,
    )
    delays = args.out.parent / f"{args.out.stem}.delays"
    with user_outputs(
        {args.out, delays}, args.audio, also_read=args.other_room, part=args.track, audio=True
    ):
        channels = classify_channels(args)
        if channels.condition == "ihm" and args.method.endswith("delay_sum"):
            _logger.warning("these tracks are no array, so they are summed, with no beamforming")
            report = enhance_tracks(channels.sources, args.out, options)
        else:
            report = enhance(channels.sources, args.out, options)
    _logger.info("%s: %.1f s, channels used: %d", args.out, report.duration, len(report.channels))


def _separate(args: argparse.Namespace) -> None:
    from meetrec.formats.outputs import user_outputs
    from meetrec.formats.rttm import write_rttm
    from meetrec.frontend.diarize import diarize
    from meetrec.frontend.outside_turns import turns_of
    from meetrec.frontend.separate import SeparateOptions, separate

    if args.wiener or args.other_room:
        raise MeetrecError("--wiener and --other-room do not apply to --method gss")
    folder = args.out.with_suffix("") if args.out.suffix.lower() == ".wav" else args.out
    if folder.is_file():
        raise MeetrecError(f"{folder}: gss writes a file for each speaker, so it needs a folder")
    options = SeparateOptions(max_offset=args.max_offset)
    name, channels = recording_id(args), classify_channels(args)
    if channels.condition == "ihm":
        _logger.warning("these tracks are no array, and each holds one person already")
    if args.rttm:
        turns = turns_of(args.rttm, name)
        if args.name and (found := turns[0].recording) != name:
            raise MeetrecError(f"{args.rttm}: no turns of {name}; --name picks among: {found}")
    else:
        turns = diarize(channels.sources, name)
    with user_outputs([folder], args.audio, also_read=[args.rttm], part=args.track):
        if not args.rttm:
            write_rttm(folder / "speakers.rttm", turns)
        files = separate(channels.sources, turns, folder, options)
    for speaker, file in files.items():
        _logger.info("%s: %s", speaker, file)
