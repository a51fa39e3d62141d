"""`meetrec run`: an experiment, from a recipe and overrides."""

import argparse
import shlex
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="recipe=NAME, and more")
    parser.add_argument("--config-dir", type=Path, help="a folder of your own config groups")
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument("--show-config", action="store_true", help="print it, and run nothing")
    modes.add_argument("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,...")


def run(args: argparse.Namespace) -> None:
    import yaml

    from meetrec.pipeline.config import hydra_overrides, load_config
    from meetrec.report.tables import summary

    overrides = hydra_overrides(args.overrides, args.config_dir, args.multirun)
    if args.multirun:
        from meetrec.pipeline.sweep import run_sweep

        for number, (label, rows) in enumerate(run_sweep(overrides)):
            print(f"{number}: {label}", *summary(rows), "", sep="\n")
    elif args.show_config:
        print(yaml.safe_dump(load_config(overrides), sort_keys=False, allow_unicode=True), end="")
    else:
        from meetrec.pipeline.experiment import run_experiment

        config = load_config(overrides)
        own = ["--config-dir", str(args.config_dir)] if args.config_dir else []
        rows = run_experiment(config, shlex.join(["meetrec", "run", *own, *args.overrides]))
        print(*summary(rows), f"Results are in {config['exp_dir']}", sep="\n")
