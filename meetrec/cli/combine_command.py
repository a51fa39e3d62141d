"""meetrec combine: one CTM from those of several recognisers."""

import argparse
from pathlib import Path

from meetrec.errors import MeetrecError


def _weights(text: str) -> list[float]:
    try:
        return [float(weight) for weight in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 2,1,1, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ctm", nargs="+", type=Path, help="the systems' outputs, the best first")
    add("--method", choices=["rover"], default="rover")
    add("--out", required=True, type=Path, metavar="OUT.ctm")
    add("--weights", type=_weights, metavar="W,W,...", help="one for each system (default: equal)")
    add(
        "--alpha",
        type=float,
        default=1.0,
        help="1 votes by frequency alone (the default), 0 by confidence alone",
    )
    add("--null-confidence", type=float, default=0.0, help="of a vote for no word (default: 0)")
    add(
        "--confidence",
        choices=["average", "maximum", "sum"],
        default="average",
        help="how the voters' confidences are pooled (default: average)",
    )


def run(args: argparse.Namespace) -> None:
    from meetrec.combine.rover import RoverOptions, rover
    from meetrec.formats.ctm import read_ctm, write_ctm
    from meetrec.formats.outputs import user_outputs

    if len(args.ctm) < 2:
        raise MeetrecError("combining needs at least two CTM files")
    options = RoverOptions(args.alpha, args.null_confidence, args.confidence)
    with user_outputs([args.out], args.ctm):
        write_ctm(args.out, rover([read_ctm(path) for path in args.ctm], args.weights, options))
