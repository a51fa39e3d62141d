"""`meetrec status`: what is done, running and waiting in an experiment."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="EXP", type=Path, help="the exp_dir of a run or a sweep")
    parser.add_argument("--all", action="store_true", help="list every step, finished ones too")


def run(args: argparse.Namespace) -> None:
    from meetrec.pipeline.lab.status import status

    print(*status(args.folder, args.all), sep="\n")
