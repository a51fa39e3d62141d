"""The reference page of the commands, made from their argparse parsers."""

import argparse
import os
from collections.abc import Iterator
from importlib import import_module
from unittest.mock import patch

from meetrec.cli.main import COMMANDS

_INTRODUCTION = """# Commands

This page is generated from the code. It shows what `meetrec COMMAND --help` prints.
"""


def _subcommands(parser: argparse.ArgumentParser) -> list[argparse.ArgumentParser]:
    groups = (each for each in parser._actions if isinstance(each, argparse._SubParsersAction))
    return [subcommand for group in groups for subcommand in group.choices.values()]


def _section(parser: argparse.ArgumentParser, level: int) -> Iterator[str]:
    yield f"{'#' * level} `{parser.prog}`\n\n```\n{parser.format_help()}```\n"
    for subcommand in _subcommands(parser):
        yield from _section(subcommand, level + 1)


def page() -> str:
    parts = [_INTRODUCTION]
    with patch.dict(os.environ, COLUMNS="110"):  # argparse wraps to the terminal's width
        for name, summary in COMMANDS.items():
            parser = argparse.ArgumentParser(prog=f"meetrec {name}", description=summary)
            import_module(f"meetrec.cli.{name}_command").add_arguments(parser)
            parts += _section(parser, level=2)
    return "\n".join(parts)
