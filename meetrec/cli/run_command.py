"""`meetrec run`: an experiment, from a recipe and overrides."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.pipes import paths_in_overrides, rereadable

_COMMON = """common overrides (`meetrec list GROUP` has the choices, as in `meetrec list am`):
  recipe=an4             the experiment to start from; it must be given
  corpus.root=DIR        where the corpus is
  condition=sdm          the microphones: ihm, sdm, mdm, all, or a list such as [sdm,mdm]
  segmentation=auto      find speech and speakers, in place of the reference's (ref)
  frontend=gss           how an array is combined and segmented
  am=sat_mpe             the main acoustic model, or the path of a model folder
  lm.path=FILE           your own language model
  system=two_pass        the passes of decoding
  search.beam=11         the beam of the search
  sets=[dev]             decode dev only, and keep eval unseen
  exp_dir=DIR            where the results go; by default exp/RECIPE
  store=DIR              a cache of steps for experiments to share
  executor.workers=4     how many processes; `meetrec list executor` has the clusters
  until=sat              stop at a model or pass
  force=final            compute a model or pass again, and all that follows it
  dry_run=true           only list the steps, with estimates of their cost
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog, parser.formatter_class = _COMMON, argparse.RawDescriptionHelpFormatter
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="recipe=NAME, and more")
    parser.add_argument("--config-dir", type=Path, help="a folder of your own config groups")
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument("--show-config", action="store_true", help="print it, and run nothing")
    modes.add_argument("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,...")


def _is_dry(config: dict[str, Any]) -> bool:
    if not isinstance(value := config["dry_run"], bool):
        raise MeetrecError(f"dry_run must be true or false, not {value!r}")
    return value


def _dry_run(config: dict[str, Any]) -> list[str]:
    from meetrec.pipeline.estimates.dry_run import dry_run

    return dry_run(config)


def run(args: argparse.Namespace) -> None:
    with rereadable(paths_in_overrides(args.overrides)):
        _run(args)


def _run(args: argparse.Namespace) -> None:
    import yaml

    from meetrec.pipeline.config import hydra_overrides, load_config
    from meetrec.report.tables import summary

    overrides = hydra_overrides(args.overrides, args.config_dir, args.multirun)
    if args.multirun:
        from meetrec.pipeline.sweep import run_sweep, sweep_configs, sweep_table

        if any(map(_is_dry, configs := sweep_configs(overrides))):
            for number, config in enumerate(configs):
                print(f"{number}:", *_dry_run(config), "", sep="\n")
            return
        for number, (label, rows) in enumerate(run_sweep(overrides)):
            print(f"{number}: {label}", *summary(rows), "", sep="\n")
        print(*sweep_table(configs), sep="\n")
    elif args.show_config:
        print(yaml.safe_dump(load_config(overrides), sort_keys=False, allow_unicode=True), end="")
    elif _is_dry(config := load_config(overrides)):
        print(*_dry_run(config), sep="\n")
    else:
        from meetrec.pipeline.experiment import run_experiment

        own = ["--config-dir", str(args.config_dir)] if args.config_dir else []
        rows = run_experiment(config, shlex.join(["meetrec", "run", *own, *args.overrides]))
        if rows:
            print(*summary(rows), f"Results are in {config['exp_dir']}", sep="\n")
