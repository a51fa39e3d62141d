"""Finding the results in a store of version 1, which named them by other rules.

There a user's file counted by its path, size and time, a step depended on a whole corpus, and the
hardware of a training was hashed.
"""

import json
from pathlib import Path
from typing import Any

from meetrec.data_prep.manifests import channel_sources
from meetrec.formats.text import read_lines
from meetrec.pipeline.identity.description import describe, identifying, name_of
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps.corpus import prepare_corpus, recordings_of, select_part
from meetrec.pretrained.hub import cached_since

_NETWORK_STEPS = ("train_network", "adapt_networks")


def _texts(folder: Path, corpus: Path) -> dict[str, list[str]]:
    """Converted audio lies in the prepared corpus, whose name is left out."""
    return {
        str(file.relative_to(folder)): [t.replace(corpus.name, "") for _, t in read_lines(file)]
        for file in folder.rglob("*")
        if file.is_file()
    }


class Version1Names:
    def __init__(self, root: Path, catalog: Any) -> None:
        self._root, self._catalog = root, catalog
        self._names: dict[str, str | None] = {}

    def result(self, job: Job) -> Path | None:
        """The folder in which version 1 left this job's result, if it did."""
        if job.step.by_content or not (name := self.name(job)):
            return None
        folder = self._root / name
        return folder if (folder / "step.json").is_file() and not _lists_audio(folder) else None

    def name(self, job: Job) -> str | None:
        """None if version 1 cannot have computed the same."""
        if job.name not in self._names:
            self._names[job.name] = None if self._catalog.times_forced(job) else self._name(job)
        return self._names[job.name]

    def _name(self, job: Job) -> str | None:
        if job.step is select_part:
            given = job.arguments
            return self._corpus(given["corpus"], f"{given['subset']}/{given['condition']}")
        if job.step is prepare_corpus:  # of a whole corpus, the test sets are read
            return self._corpus(job, "dev", "eval")
        # Version 2 of these steps differs from version 1 only in bfloat16.
        is_second = job.step.name in _NETWORK_STEPS and job.step.version == 2
        if is_second and job.arguments["hardware"].precision == "float32":
            return self._hashed(job, version=1)
        return self._hashed(job, job.step.version)

    def _hashed(self, job: Job, version: int) -> str | None:
        if not all(map(self.name, job.inputs)):
            return None

        def refer(value: Job | Source) -> dict[str, Any]:
            return {"step": self.name(value)} if isinstance(value, Job) else value.description

        arguments = identifying(job.arguments, refer)
        if job.step.name in _NETWORK_STEPS:
            arguments["hardware"] = describe(job.arguments["hardware"], refer)
        description = {"step": job.step.name, "version": version, "arguments": arguments}
        if not isinstance(model := arguments.get("model"), str):
            return name_of(description)
        # A hub model was named with no revision, and was the one that the cache then held.
        arguments["model"] = model.partition("@")[0]
        record = self._root / name_of(description) / "step.json"
        is_same = record.is_file() and cached_since(model) <= record.stat().st_mtime
        return record.parent.name if is_same else None

    def _corpus(self, job: Job, *parts: str) -> str | None:
        """Its old name, if today's reader finds in these parts what version 1 found."""
        name = self._hashed(job, version=1)
        if not name or not (record := self._root / name / "step.json").is_file():
            return None
        old, new = record.parent, self._catalog.path(job)
        if any(_texts(old / part, old) != _texts(new / part, new) for part in parts):
            return None
        # Version 1 did not watch audio outside the corpus's root.
        manifests = (file for part in parts for file in (old / part).rglob("recordings.*"))
        recordings = (each for file in manifests for each in recordings_of(file.parent))
        audio = {file for each in recordings for file, _ in channel_sources(each).values()}
        outside = (f for f in audio if not f.is_relative_to(self._root) and f.exists())
        prepared = record.stat().st_mtime
        return name if all(file.stat().st_mtime <= prepared for file in outside) else None


def _lists_audio(folder: Path) -> bool:
    """Whether the result only lists utterances in the user's audio files, which may move.

    Such a list is quick to recompute, and then has the current paths.
    """
    if [file.name for file in folder.glob("shard-0000*")] != ["shard-0000.json"]:
        return False
    rows = json.loads((folder / "shard-0000.json").read_bytes())
    return any(isinstance(row, dict) and row.get("audio", "").startswith("/") for row in rows)
