"""meetrec prepare: turn a corpus into Lhotse manifests and references."""

import argparse
from pathlib import Path

from meetrec.data_prep import corpora
from meetrec.errors import MeetrecError
from meetrec.formats.outputs import user_outputs

_CONSTANTS = {"true": True, "false": False, "null": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = "; ".join(f"{name}: {about}" for name, about in corpora.CORPORA.items())
    parser.add_argument("name", metavar="NAME", help=f"{names}; or your own reader")
    parser.add_argument("root", metavar="DIR", type=Path, help="the corpus, as distributed")
    parser.add_argument("--out", type=Path, help="the folder to write to")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="an option of this corpus, such as conditions=ihm,sdm; may be given many times",
    )
    parser.add_argument(
        "--download",
        action="store_true",
        help="for ami and icsi: first fetch what DIR lacks for the chosen conditions; "
        "without --out, do only that",
    )
    parser.add_argument(
        "--meetings",
        metavar="LIST",
        help="those to download: sets, names or how names start, as in dev,ES2004,IS1009a",
    )
    parser.add_argument("--url", help="a mirror to download from")


def _list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _value(text: str) -> object:
    if "," in text:
        return _list(text)
    if text.isdecimal() and str(int(text)) == text:
        return int(text)
    return _CONSTANTS.get(text.lower(), text)


def run(args: argparse.Namespace) -> None:
    options = {}
    for setting in args.set:
        key, equals, text = setting.partition("=")
        if not equals:
            raise MeetrecError(f"--set takes KEY=VALUE, not {setting!r}")
        options[key] = _value(text)
    if args.download:
        from meetrec.data_prep.meeting_downloads import URL, download_meetings

        settings = corpora.with_defaults(args.name, options)
        meetings = _list(args.meetings or "")
        download_meetings(args.name, args.root, settings, meetings, args.url or URL)
    elif args.meetings or args.url:
        raise MeetrecError("--meetings and --url are for --download")
    elif not args.out:
        raise MeetrecError("give --out, the folder to write to")
    if args.out:
        with user_outputs([args.out], [args.root]):
            print(corpora.prepare(args.name, args.root, args.out, **options).summary())
    else:
        print(f"{args.root} is ready for a recipe's corpus.root, or for this command with --out")
