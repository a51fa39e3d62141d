"""Prepare a corpus by name, importing only its own module."""

import importlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from meetrec.data_prep.meeting import Utterance
from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError

CORPORA = {
    "librispeech": "LibriSpeech, Mini LibriSpeech, or any corpus in their layout",
    "an4": "CMU's AN4",
    "stm": "your own audio, with STM transcripts",
    "kaldi": "Kaldi data folders",
    "lhotse": "Lhotse manifests: recordings with supervisions, or cuts",
    "ami": "the AMI meeting corpus",
    "icsi": "the ICSI meeting corpus",
    "nist_rt": "the meeting test sets of NIST's Rich Transcription evaluations",
    "chil": "CHIL lectures",
    "fisher": "Fisher English telephone conversations",
    "broadcast_news": "HUB4 English broadcast news",
}


def _module(name: str) -> Any:
    if name not in CORPORA:
        raise MeetrecError(f"no corpus is called {name!r}; there are {', '.join(CORPORA)}")
    return importlib.import_module(f"meetrec.data_prep.{name}")


def preparer(name: str) -> Callable[..., Report]:
    """Its keyword-only parameters are the corpus's options."""
    return _module(name).prepare


def default_options(name: str) -> dict[str, Any]:
    """The options of a corpus, with their defaults."""
    parameters = inspect.signature(preparer(name)).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def transcript_reader(name: str) -> Callable[[Path], dict[str, list[Utterance]]]:
    """From a corpus's folder to the segments of each training recording, with no audio needed."""
    if not (reader := getattr(_module(name), "transcripts", None)):
        raise MeetrecError(f"the transcripts of a {name} corpus cannot be read without its audio")
    return reader


def with_defaults(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """All the options of a corpus, once those given have been checked."""
    known = default_options(name)
    for option, value in options.items():
        if option not in known:
            raise MeetrecError(f"{name} has no option {option!r}; it has {', '.join(known)}")
        if isinstance(known[option], bool) and not isinstance(value, bool):
            raise MeetrecError(f"{option} must be true or false, not {value!r}")
    return known | options


def prepare(name: str, root: str | Path, out: str | Path, /, **options: Any) -> Report:
    """Read the corpus under `root`, and write manifests, references and a report under `out`."""
    return preparer(name)(Path(root), Path(out), **with_defaults(name, options))
