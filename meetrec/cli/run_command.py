"""`meetrec run`: an experiment, from a recipe and overrides."""

import argparse
import shlex
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="recipe=NAME, and more")
    parser.add_argument("--config-dir", type=Path, help="a folder of your own config groups")
    parser.add_argument("--show-config", action="store_true", help="print it, and run nothing")


def run(args: argparse.Namespace) -> None:
    import yaml

    from meetrec.pipeline.config import hydra_overrides, load_config

    config = load_config(hydra_overrides(args.overrides, args.config_dir))
    if args.show_config:
        print(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), end="")
        return

    from meetrec.pipeline.experiment import run_experiment
    from meetrec.report.tables import comparison_table, results_table

    own = ["--config-dir", str(args.config_dir)] if args.config_dir else []
    rows = run_experiment(config, shlex.join(["meetrec", "run", *own, *args.overrides]))
    print("\n".join(results_table(rows)))
    if methods := comparison_table(rows):
        print("", *methods, sep="\n")
    print(f"Results are in {config['exp_dir']}")
