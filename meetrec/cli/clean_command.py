"""`meetrec clean`: the space in an experiment's store, and freeing it."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from meetrec.errors import MeetrecError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="EXP", type=Path, help="the exp_dir of a run or a sweep")
    parser.add_argument("--delete", action="store_true", help="free the space, not only show it")
    parser.add_argument(
        "--intermediates",
        action="store_true",
        help="also features, alignments, graphs and the like; models and results stay",
    )
    parser.add_argument(
        "--forget-missing",
        action="store_true",
        help="also the results of experiments whose folder is no longer where it was",
    )


def _size(count: int) -> str:
    return f"{count / 1e9:,.2f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"


def _lines(store: Path, args: argparse.Namespace) -> Iterator[str]:
    from meetrec.pipeline.lab.cleaning import bytes_in, delete, survey

    found, counted, freed = survey(store, args.folder, args.forget_missing), set[int](), 0
    groups = {
        "models, results, checkpoints, and what running experiments use": (found.kept, False),
        "from release 0.1 and linked by no experiment; delete by hand": (found.version_1, False),
        "intermediates": (found.intermediate, args.intermediates),
        "needed by no run": (found.unneeded, True),
    }
    yield f"Store {store}"
    for about, (folders, deletes) in groups.items():
        by_step = defaultdict[str, int](int)
        for folder in folders:
            by_step[folder.name.lstrip(".").partition("-")[0]] += bytes_in([folder], counted)
        freed += sum(by_step.values()) * deletes
        if folders or folders is found.unneeded:
            yield f"{_size(sum(by_step.values())):>12}  {len(folders):>5,} folders  {about}"
        for step in sorted(by_step, key=by_step.__getitem__, reverse=True)[: 5 * deletes]:
            yield f"{_size(by_step[step]):>33}  {step}"
    for folder in found.missing_experiments:
        yield f"{folder} is gone, but its results are kept; --forget-missing frees them."
    if args.delete:
        delete(store, args.folder, args.intermediates, args.forget_missing)
        yield f"Freed {_size(freed)}."
    else:
        more = ", and --intermediates frees more" * (bool(found.intermediate) > args.intermediates)
        yield f"Nothing was deleted. --delete frees {_size(freed)}{more}."


def run(args: argparse.Namespace) -> None:
    from meetrec.pipeline.lab.cleaning import stores_of
    from meetrec.pipeline.lab.status import check_experiment

    check_experiment(args.folder)
    if not (stores := stores_of(args.folder)):
        raise MeetrecError(f"{args.folder}: its store is not there")
    for store in stores:
        for line in _lines(store, args):
            print(line, flush=True)
