"""`meetrec list`: the choices of each group of the configuration, with a line on each."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from meetrec.pipeline.choices import MODELS, Choice, choices, groups
from meetrec.pipeline.options import unknown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "group", nargs="?", metavar="GROUP", help="am, system, lm, ...; by default all of them"
    )
    parser.add_argument("--config-dir", type=Path, help="a folder of your own config groups")


def _lines(offered: Sequence[Choice]) -> Iterator[str]:
    width = max((len(each.name) for each in offered), default=0)
    for name, description, source in offered:
        text = " ".join(filter(None, [description, source and f"({source})"]))
        yield f"  {name:{width}}  {text}".rstrip()


def run(args: argparse.Namespace) -> None:
    known = groups(args.config_dir)
    wanted = "am" if args.group == MODELS else args.group
    if wanted and wanted not in known:
        raise unknown("GROUP", wanted, known)
    sections = [
        "\n".join([f"{group}: {known[group]}", *_lines(choices(group, args.config_dir))])
        for group in ([wanted] if wanted else known)
    ]
    print(*sections, sep="\n\n")
