"""How much work a step is: the hours of speech that it goes through, and how many times.

Steps are given by their descriptions, which planned jobs and stored results both have.
"""

import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meetrec.data_prep.manifests import read_manifest
from meetrec.pipeline.step import Step

Description = dict[str, Any]
# The arguments through which a step gets its speech; others bring models and the like.
_SPEECH = ("segments", "features", "data", "parts", "reference", "lattices", "scores", "networks")
_MINI_LIBRISPEECH_HOURS = {"train": 5.3, "dev": 1.0, "eval": 1.0}


@dataclass(frozen=True)
class Size:
    kind: str  # steps of one kind share their rates
    hours: float | None  # None for a step that hears no speech
    rounds: int  # iterations or epochs

    @property
    def disk_units(self) -> float:
        return 1.0 if self.hours is None or self.kind.startswith("train_") else self.hours

    @property
    def cpu_units(self) -> float:
        return (1.0 if self.hours is None else self.hours) * self.rounds


def _rounds(step: Step, arguments: dict[str, Any]) -> int:
    """A description leaves out the options that are at their defaults."""
    for name, options in typing.get_type_hints(step.function).items():
        for key in ("iterations", "epochs"):
            if isinstance(default := getattr(options, key, None), int):
                return max(1, arguments.get(name, {}).get(key, default))
    return 1


def _kind(description: Description) -> str:
    name, arguments = description["step"], description["arguments"]
    if name == "decode" and "step" not in arguments["graph"]:
        return "decode in lattices"
    if name == "train_ml" and "parent" not in arguments:
        return "train_ml from a flat start"
    if name == "train_network":
        return f"train_network {arguments['architecture']['kind']}"
    return name


class Sizes:
    """`folder_of` gives the result of a step by its name, or None if it is not at hand."""

    def __init__(
        self, descriptions: Mapping[str, Description], folder_of: Callable[[str], Path | None]
    ) -> None:
        self._descriptions, self._folder_of = descriptions, folder_of
        self._known: dict[tuple[str, str], float] = {}

    def of(self, step: Step, description: Description) -> Size:
        arguments = description["arguments"]
        return Size(_kind(description), self._hours(arguments), _rounds(step, arguments))

    def _hours(self, value: Any) -> float | None:
        if isinstance(value, list):
            return sum(self._hours(part) or 0 for part in value) or None
        if not isinstance(value, dict):
            return None
        if "step" in value:
            return self._hours(self._descriptions[value["step"]]["arguments"])
        if "hours" in value:  # a sample
            return min(value["hours"], self._hours(value["segments"]) or 0)
        if "corpus" in value and (subsets := value.get("subsets") or value.get("subset")):
            names = [subsets] if isinstance(subsets, str) else subsets
            return sum(self._set_hours(value["corpus"]["step"], name) for name in names)
        return next((h for key in _SPEECH if (h := self._hours(value.get(key)))), None)

    def _set_hours(self, corpus: str, subset: str) -> float:
        if (corpus, subset) not in self._known:
            self._known[corpus, subset] = self._count(corpus, subset)
        return self._known[corpus, subset]

    def _count(self, corpus: str, subset: str) -> float:
        if folder := self._folder_of(corpus):
            conditions = (folder / subset).glob("*/supervisions.jsonl.gz")
            seconds = (sum(entry["duration"] for entry in read_manifest(f)) for f in conditions)
            return max(seconds, default=0) / 3600
        source = self._descriptions[self._descriptions[corpus]["arguments"]["root"]["step"]]
        arguments = source["arguments"]
        if source["step"] == "render_meetings":  # at most: a speaker's share of one is limited
            return self._set_hours(arguments["corpus"]["step"], subset)
        if source["step"] == "synthesize_speakers":
            part, options = "train" if subset == "train" else "test", arguments["options"]
            return options[f"{part}_voices"] * options[f"{part}_seconds"] / 3600
        return _MINI_LIBRISPEECH_HOURS[subset]
