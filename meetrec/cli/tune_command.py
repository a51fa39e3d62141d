"""`meetrec tune`: the best WER at each speed, over decoder parameters or system graphs."""

import argparse
import math
import shlex
from pathlib import Path

from meetrec.checks import check_count, check_range
from meetrec.formats.pipes import paths_in_overrides, rereadable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="as for run; sweeps set what may change")
    add("--config-dir", type=Path, help="a folder of your own config groups")
    add("--pass", dest="target", default="final", help="the pass to score (default: final)")
    add(
        "--over",
        choices=["search", "graph"],
        default="search",
        help="the pass's beams, by Optuna (the default); or the system graph, by local search",
    )
    add("--trials", type=int, default=30, help="the most to run (default: 30)")
    add("--max-rtf", type=float, default=math.inf, help="the highest real-time factor to accept")


def run(args: argparse.Namespace) -> None:
    from meetrec.pipeline.tuning.trials import Goal, tune

    check_count("--trials", args.trials)
    check_range("--max-rtf", args.max_rtf, 0, math.inf)
    flags = ["--pass", args.target, "--over", args.over, "--trials", str(args.trials)]
    flags += ["--max-rtf", str(args.max_rtf)] * (args.max_rtf < math.inf)
    flags += ["--config-dir", str(args.config_dir)] * bool(args.config_dir)
    command = shlex.join(["meetrec", "tune", *flags, *args.overrides])
    goal = Goal(args.target, args.over, args.trials, args.max_rtf)
    with rereadable(paths_in_overrides(args.overrides)):
        print(*tune(args.overrides, args.config_dir, goal, command), sep="\n")
