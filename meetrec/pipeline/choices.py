"""What each group of the configuration offers, described by the comments in its files."""

import re
from collections.abc import Iterator, Sequence
from importlib import resources
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import yaml

from meetrec.components.code import installed_config_folders
from meetrec.errors import MeetrecError
from meetrec.formats.text import read_blocks
from meetrec.pipeline.plan.kinds import KINDS, list_components

MODELS = "models"  # a folder of files that each name several models; `am` chooses among those
_BASE_MODELS = "maximum_likelihood"  # the file of the models that all others start from
GROUPS = {
    "recipe": "the corpus, models and system of a whole experiment",
    "corpus": "the corpus to train and test on",
    "condition": "the microphones to test on",
    "segmentation": "where the segments of a test set come from",
    "frontend": "how an array is combined, and how speech and speakers are found",
    "features": "the features of the first model, which later ones inherit",
    "am": "the main acoustic model; or give the path of a model folder",
    "lm": "the language models and the vocabulary",
    "system": "the passes of decoding",
    "search": "the search engine and its beams",
    "ablation": "the families of methods that system=ablation compares",
    "train_on": "more corpora to train on, for the `defaults` of a recipe file",
    "executor": "where the work is done",
    "trainer": "a model's `train`",
    "architecture": "a model's `network.architecture.kind`",
    "scorer": "the `scorer.kind` of a model with `train: scorer`",
    "pass": "a pass's `kind`",
    "extractor": "`features.kind`",
    "diarizer": "`frontend.diarize.method`",
    "reader": "`corpus.name`",
}


class Choice(NamedTuple):
    name: str
    description: str
    source: str = ""  # the user's file, or what else must be chosen to have it


_SEGMENTATIONS = [
    Choice("ref", "The reference's segments and speakers."),
    Choice("auto", "Those that the front end finds."),
    Choice("FILE.rttm", "Those of another diariser, in an RTTM file or a folder of them."),
]


def _text(file: Path) -> str:
    return "".join(block for _, block in read_blocks(file))


def _first_sentence(comments: Sequence[str]) -> str:
    text = " ".join(line.strip().lstrip("#").strip() for line in comments if "@package" not in line)
    return re.split(r"(?<=\.) ", text.strip(), maxsplit=1)[0]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _folders(config_dir: Path | None) -> list[Path]:
    if config_dir and not config_dir.is_dir():
        raise MeetrecError(f"--config-dir: {config_dir} is not a folder")
    own = Path(str(resources.files("meetrec.conf")))
    return [own, *filter(None, [config_dir]), *installed_config_folders()]


def _files(folder: Path, pattern: str) -> list[Path]:
    return sorted(file for file in folder.glob(pattern) if not file.name.startswith("."))


def _entries(node: yaml.Node | None) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return {str(key.value): (key, value) for key, value in pairs}


def _models_in(file: Path) -> Iterator[Choice]:
    """Those that it defines, each with the comment above its name, or else the one beside it."""
    lines = (text := _text(file)).split("\n")
    try:
        entries = _entries(yaml.compose(text))
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        raise MeetrecError(f"{file}:{mark.line + 1 if mark else 1}: {problem}") from None
    if any(re.match(r"#\s*@package\s+_global_", line) for line in takewhile(_is_comment, lines)):
        entries = _entries(entries[MODELS][1]) if MODELS in entries else {}
    elif file.parent.name != MODELS:
        return
    for name, (key, section) in entries.items():
        if _entries(section).keys() & {"train", "_target_", "like", "<<"}:
            row = key.start_mark.line
            above = list(takewhile(_is_comment, reversed(lines[:row])))[::-1]
            beside = lines[row].partition(" #")[2]
            yield Choice(name, _first_sentence(above) or beside.strip())


def _models(config_dir: Path | None) -> list[Choice]:
    """First those that every run has. A later file that changes one of them is no new choice."""
    found: dict[str, Choice] = {}
    own, *users = _folders(config_dir)
    for file in sorted(_files(own, f"{MODELS}/*.yaml"), key=lambda file: file.stem != _BASE_MODELS):
        found |= {each.name: each for each in _models_in(file)}
    always, others = set(found), []
    for folder in (own, *users):
        for file in _files(folder, "*/*.yaml"):
            group = file.parent.name
            chosen = "system=ablation " * (group == "ablation") + f"{group}={file.stem}"
            source = f"in {file}" if group == MODELS else f"with {chosen}"
            new = (each for each in _models_in(file) if each.name not in always)
            others += [each._replace(source=source) for each in new]
    return [*found.values(), *others]


def groups(config_dir: Path | None = None) -> dict[str, str]:
    """Each group, and what it chooses."""
    folders = {file.parent.name for each in _folders(config_dir) for file in each.glob("*/*.yaml")}
    return GROUPS | dict.fromkeys(sorted(folders - {MODELS, *GROUPS}), "a group of your own")


def choices(group: str, config_dir: Path | None = None) -> list[Choice]:
    if group == "am":
        return _models(config_dir)
    if group in KINDS:
        return [Choice(name, line) for name, line in list_components(group).items()]
    if group == "segmentation":
        return _SEGMENTATIONS
    return [
        Choice(
            file.stem,
            _first_sentence(list(takewhile(_is_comment, _text(file).strip().split("\n")))),
            f"in {file}" if number else "",
        )
        for number, folder in enumerate(_folders(config_dir))
        for file in _files(folder / group, "*.yaml")
    ]
