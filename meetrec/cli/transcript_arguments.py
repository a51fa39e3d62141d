"""The arguments on a transcript's files that `transcribe` and `render` share."""

import argparse


class _Joined(argparse.Action):
    """Giving the flag again adds to its list."""

    def __call__(
        self, parser: object, namespace: object, values: object, option_string: object = None
    ) -> None:
        earlier = getattr(namespace, self.dest)
        setattr(namespace, self.dest, f"{earlier},{values}" if earlier else values)


def add_transcript_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--names",
        action=_Joined,
        default=(),
        metavar="LIST",
        help="name the speakers: 'Ada,Bo' in their order, or 'Speaker 2=Bo,3=Cy'",
    )
    parser.add_argument(
        "--formats",
        action=_Joined,
        metavar="LIST",
        help="some of html,json,txt,docx,srt,vtt,stm,ctm,rttm (default: all)",
    )
