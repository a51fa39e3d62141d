"""Dispatch to one command, importing only that command's module.

A command is a module of this package with `add_arguments(parser)` and `run(args)`.
"""

import argparse
import importlib
import logging
import re
import sys
from collections.abc import Sequence

from meetrec import __version__
from meetrec.errors import MeetrecError
from meetrec.threads import one_blas_thread_from_the_start

COMMANDS = {
    "transcribe": "transcribe a meeting, with speakers and word times",
    "render": "write a transcript's files again from its corrected JSON",
    "decode": "recognise audio files, a Kaldi folder or Lhotse manifests with one model",
    "run": "run a recipe: train, decode and score",
    "compare": "set runs side by side, with the overrides that differ and paired significance",
    "list": "list the recipes, models, systems and other choices, with a line on each",
    "status": "what is done, running and waiting in an experiment, and the time left",
    "clean": "show the space that no run of an experiment needs, and free it",
    "tune": "search beams or system graphs for the best WER at each speed",
    "prepare": "turn a corpus into Lhotse manifests and references",
    "beamform": "combine the channels of a microphone array into one",
    "segment": "find speech in a recording, or each wearer's speech in headsets",
    "diarize": "find who spoke when",
    "align": "find the time of every word of a transcript, which need not be exact",
    "lm": "train, prune, mix and evaluate language models",
    "lexicon": "make pronunciations for a vocabulary",
    "combine": "combine the outputs of several recognisers",
    "score": "word or diarisation error rate against a reference",
    "import": "bring in a Kaldi model, data folder or lattices",
    "export": "write a model, data, graph or lattices for Kaldi, OpenFst or k2",
}

_LONG_WORD = re.compile(r"\S{1000,}")  # errors may quote a huge id from a damaged file


def _shortened(word: re.Match[str]) -> str:
    return f"{word[0][:200]}...{word[0][-50:]}"


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="meetrec", description="Meeting speech recognition.")
    parser.add_argument("--version", action="version", version=f"meetrec {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv and argv[0] == name:
            module = importlib.import_module(f"meetrec.cli.{name}_command")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args, extra = parser.parse_known_args(argv)
    # argparse takes positional arguments only once, but flags may stand among the overrides.
    if extra and (not hasattr(args, "overrides") or any(each[:1] == "-" for each in extra)):
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if extra:
        args.overrides += extra
    return args


@one_blas_thread_from_the_start()
def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    handler = logging.StreamHandler()
    logger = logging.getLogger("meetrec")
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        args.run(args)
    except MeetrecError as error:
        print(f"meetrec: error: {_LONG_WORD.sub(_shortened, str(error))}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"meetrec: error: {place}{error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("meetrec: interrupted", file=sys.stderr)
        return 130
    finally:
        logger.removeHandler(handler)
    return 0
