"""`meetrec compare`: runs side by side, with the overrides that differ and paired significance."""

import argparse
import json
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders",
        nargs="+",
        type=Path,
        metavar="EXP",
        help="an experiment folder, a sweep, or one run in EXP/runs; the first run is the baseline",
    )
    parser.add_argument(
        "--pass",
        dest="passes",
        action="append",
        default=[],
        metavar="NAME",
        help="compare this pass, and not each run's last; may be repeated",
    )
    parser.add_argument(
        "--set", dest="sets", action="append", default=[], metavar="NAME", help="only dev or eval"
    )
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")


def run(args: argparse.Namespace) -> None:
    from meetrec.pipeline.comparison import compare_runs, runs_in
    from meetrec.report.runs import runs_table

    runs = runs_in(args.folders)
    rows = compare_runs(runs, args.passes, args.sets)
    if args.json:
        print(json.dumps(rows, indent=1, ensure_ascii=False))
    else:
        print(*runs_table(rows, [each.folder for each in runs]), sep="\n")
