"""meetrec prepare: turn a corpus into Lhotse manifests and references."""

import argparse
from pathlib import Path

from meetrec.data_prep import corpora
from meetrec.errors import MeetrecError

_CONSTANTS = {"true": True, "false": False, "null": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = "; ".join(f"{name}: {about}" for name, about in corpora.CORPORA.items())
    parser.add_argument("name", metavar="NAME", choices=corpora.CORPORA, help=names)
    parser.add_argument("root", metavar="DIR", type=Path, help="the corpus, as distributed")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write to")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="an option of this corpus, such as conditions=ihm,sdm; may be given many times",
    )


def _value(text: str) -> object:
    if "," in text:
        return [part.strip() for part in text.split(",") if part.strip()]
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
    print(corpora.prepare(args.name, args.root, args.out, **options).summary())
