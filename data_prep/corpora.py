"""Prepare a corpus by name, importing only its own module."""

import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from meetrec.components.kinds import Chosen, Kind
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
# Called with the corpus's folder and the one to write to. It returns the writer's Report.
READERS = Kind(
    "corpus",
    group="corpora",
    key="name",
    built_in={name: f"meetrec.data_prep.{name}.prepare" for name in CORPORA},
    arguments=2,
    lines={name: f"{line[0].upper()}{line[1:]}." for name, line in CORPORA.items()},
)


def default_options(name: str) -> dict[str, Any]:
    """The options of a corpus, with their defaults."""
    return {option: each.default for option, each in READERS.find(name).options.items()}


def transcript_reader(name: str) -> Callable[[Path], dict[str, list[Utterance]]]:
    """From a corpus's folder to the segments of each training recording, with no audio needed."""
    module = sys.modules[READERS.find(name).function.__module__]
    if not (reader := getattr(module, "transcripts", None)):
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
    if lacking := [n for n, value in (known | options).items() if value is inspect.Parameter.empty]:
        raise MeetrecError(f"{name} needs the option {lacking[0]}")
    return known | options


def prepare(name: str, root: str | Path, out: str | Path, /, **options: Any) -> Report:
    """Read the corpus under `root`, and write manifests, references and a report under `out`."""
    return Chosen(READERS.find(name), with_defaults(name, options))(Path(root), Path(out))
