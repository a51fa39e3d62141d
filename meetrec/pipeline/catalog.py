"""What a store holds: the name, folder and record of each job's result."""

import json
import os
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from meetrec import __version__
from meetrec.formats.files import write_json
from meetrec.pipeline.identity.contents import file_digests, result_digest, stamp
from meetrec.pipeline.identity.description import digest_of, identifying, name_of
from meetrec.pipeline.identity.version_1 import Version1Names
from meetrec.pipeline.integrity import find_damage, take_inventory
from meetrec.pipeline.step import WATCHED, Job, Source, readable

STEP_FORMAT = 2
# Folders of a store. A record outlives its result, so that later steps keep their names and costs.
RECORDS, INVENTORIES, FORCED = ".records", ".inventories", ".forced"
DAMAGED = ".damaged"  # the suffix of a result that was set aside
_NO_COST = {"cpu_seconds": 0.0, "wall_seconds": 0.0, "peak_mb": 0.0}

Record = dict[str, Any]


def read_record(file: Path) -> Record | None:
    """None if it is missing or damaged."""
    with suppress(OSError, ValueError):
        if isinstance(record := json.loads(file.read_bytes()), dict):
            return record
    return None


class Catalog:
    """A result's name is a hash of its step, options, users' files and inputs.

    An input is hashed by its name, or by its files if its step is `by_content`. Until such an
    input has run, the jobs that depend on it have no name.
    """

    def __init__(self, root: Path) -> None:
        self.root = root.absolute()
        self._sources: dict[str, dict[str, Any]] = {}
        self.forget_names()

    def forget_names(self) -> None:
        """Clear the cached names, which change when a `by_content` step has run."""
        self._descriptions: dict[str, Record | None] = {}
        self._references: dict[str, str | None] = {}
        self._forced = Counter(file.stem for file in (self.root / FORCED).glob("*"))
        self.version_1 = Version1Names(self.root, self)

    def _refer(self, value: Job | Source) -> dict[str, Any]:
        if isinstance(value, Job):
            return {"step": self.reference(value)}
        if value.by_place:
            return value.description
        if (place := digest_of(value.description)) not in self._sources:
            digests = file_digests(value.files, self.root)
            named = {str(file.relative_to(value.path)): own for file, own in digests.items()}
            self._sources[place] = {"content": digest_of(named)}
        return self._sources[place]

    def _unforced(self, job: Job) -> Record | None:
        if job.name not in self._descriptions:
            description = None
            if all(map(self.reference, job.inputs)):
                arguments = identifying(job.arguments, self._refer)
                description = job.description | {"arguments": arguments}
            self._descriptions[job.name] = description
        return self._descriptions[job.name]

    def times_forced(self, job: Job) -> int:
        description = self._unforced(job) if self._forced else None
        return self._forced[name_of(description)] if description else 0

    def force(self, job: Job) -> None:
        """Rename the job, so that it and its dependants rerun. Old results stay for other runs."""
        description = self._unforced(job)
        assert description
        write_json(self.root / FORCED / f"{name_of(description)}.{uuid.uuid4().hex[:8]}", job.label)
        self.forget_names()

    def description(self, job: Job) -> Record | None:
        description, forced = self._unforced(job), self.times_forced(job)
        return description | {"forced": forced} if description and forced else description

    def name(self, job: Job) -> str | None:
        description = self.description(job)
        return name_of(description) if description else None

    def reference(self, job: Job) -> str | None:
        """The name by which later steps know it."""
        if job.name not in self._references:
            reference = self.name(job)
            if job.step.by_content:
                record = self._record(job)
                is_current = record and "content" in record and not _changed_file(record)
                reference = (
                    f"{job.step.name}-{record['content']}" if record and is_current else None
                )
            self._references[job.name] = reference
        return self._references[job.name]

    def _record(self, job: Job) -> Record | None:
        if not (name := self.name(job)):
            return None
        kept = read_record(self.root / RECORDS / f"{name}.json")
        return kept or read_record(self.root / name / "step.json")

    def path(self, job: Job) -> Path:
        """Its result's folder, which may not exist."""
        folder, record = self.root / (self.name(job) or f"{job.name}.unnamed"), self._record(job)
        if record is None:
            return self.version_1.result(job) or folder
        is_elsewhere = "folder" in record and not folder.is_dir()
        return self.root / record["folder"] if is_elsewhere else folder

    def input_path(self, job: Job) -> Path:
        """The path that later steps get: for a `by_content` result, a link named by its hash."""
        return self.root / str(self.reference(job)) if job.step.by_content else self.path(job)

    def record(self, job: Job) -> Record:
        """What a job was and what it cost, also if its result has since been deleted."""
        old = self.root / str(self.version_1.name(job)) / "step.json"
        return self._record(job) or read_record(old) or _NO_COST

    def records(self, step: str) -> Iterator[Record]:
        """The records of every result of this step in the store, the latest first."""
        files = (self.root / RECORDS).glob(f"{step}-*.json")
        return filter(None, map(read_record, sorted(files, key=os.path.getmtime, reverse=True)))

    def fault(self, job: Job) -> str | None:
        """Why the job's result is unusable: None if it is usable, and "" if it never ran."""
        folder, record = self.path(job), self._record(job)
        if not folder.is_dir():
            return "its result was deleted" if record else ""
        if not read_record(folder / "step.json"):
            return f"{folder / 'step.json'} is missing or damaged"
        if job.step.by_content and "content" not in (record or {}):
            return ""
        if record and (file := _changed_file(record)):
            return f"{file} has changed"
        inventory = read_record(self.root / INVENTORIES / f"{folder.name}.json")
        return find_damage(folder, inventory or {})

    def set_aside(self, job: Job) -> None:
        """A result with a fault is not deleted: a user may have edited it."""
        folder = self.path(job)
        folder.rename(self.root / f".{folder.name}.{uuid.uuid4().hex[:8]}{DAMAGED}")

    def new_record(self, job: Job) -> Record:
        return {
            "format": STEP_FORMAT,
            "meetrec": __version__,
            "label": job.label,
            **(self.description(job) or {}),
            "resolved": readable(job.arguments),
        }

    def enter(self, job: Job, folder: Path, cost: dict[str, float]) -> None:
        """Make the finished work in `folder` the job's result."""
        name, record = str(self.name(job)), self.new_record(job) | cost
        if job.step.by_content:
            record["content"] = result_digest(folder)
            record["watched"] = read_record(folder / WATCHED) or {}
        write_json(self.root / INVENTORIES / f"{name}.json", take_inventory(folder))
        (folder / "step.json").write_text(json.dumps(record, indent=1))
        write_json(self.root / RECORDS / f"{name}.json", record)
        folder.rename(self.root / name)

    def sync_records(self, job: Job) -> None:
        """Update a result's content link, or write the record that a version 1 result lacks."""
        if not (name := self.name(job)) or not (folder := self.path(job)).is_dir():
            return
        if job.step.by_content:
            link = self.input_path(job)
            if self.reference(job) and not (link.is_symlink() and link.readlink().name == name):
                (temporary := link.with_name(f".{uuid.uuid4().hex}")).symlink_to(name)
                temporary.replace(link)
        elif not (file := self.root / RECORDS / f"{name}.json").exists():
            old = read_record(folder / "step.json") or {}
            cost = {key: old.get(key, nothing) for key, nothing in _NO_COST.items()}
            made = {"folder": folder.name, "meetrec": old.get("meetrec")}
            write_json(self.root / INVENTORIES / f"{folder.name}.json", take_inventory(folder))
            write_json(file, self.new_record(job) | cost | made)


def _changed_file(record: Record) -> str | None:
    return next((f for f, was in record.get("watched", {}).items() if stamp(f) != was), None)
