"""A step is a cached function. Calling one only describes the work, as a Job."""

import hashlib
import inspect
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from meetrec.components.code import code_digest
from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json, write_lines
from meetrec.pipeline.executor import Executor, Measured
from meetrec.pipeline.identity.contents import stamp
from meetrec.pipeline.identity.description import Reference, describe, identifying, name_of
from meetrec.progress import progress

OWN_FOLDER_MARK = "meetrec.json"  # in experiment folders and stores, which are never input
WATCHED = "watched.json"


@dataclass(frozen=True)
class Source(Reference):
    """A user's file or folder. A store knows it by its content, wherever it lies."""

    path: Path
    skip: tuple[str, ...] = ()  # names in it that the step does not depend on
    by_place: bool = False  # by paths, sizes and times instead: for a result that names its files

    @cached_property
    def files(self) -> list[Path]:
        if not self.path.exists():
            raise MeetrecError(f"{self.path}: no such file or folder")
        # A dangling link is left for the reader to report.
        return [file for file in self._files() if file.exists()]

    @cached_property
    def description(self) -> dict[str, str]:
        """Its identity by paths, sizes and modification times."""
        digest = hashlib.sha256()
        for file in self.files:
            digest.update(repr((str(file), *(stamp(file) or ()))).encode())
        return {"path": str(self.path), "files": digest.hexdigest()}

    def _files(self) -> Iterator[Path]:
        if not self.path.is_dir():
            yield self.path
        visited = set()
        for folder, folders, files in os.walk(self.path, followlinks=True):
            if OWN_FOLDER_MARK in files or (real := os.path.realpath(folder)) in visited:
                folders.clear()
                continue
            visited.add(real)
            skipped = self.skip if folder == str(self.path) else ()
            folders[:] = sorted(name for name in folders if name not in skipped)
            yield from (Path(folder, name) for name in sorted(files) if name not in skipped)


@dataclass
class Context:
    """What a running step is given."""

    label: str
    out: Path  # renamed to `home` when the step ends, so nothing in it may hold this path
    home: Path
    scratch: Path  # for checkpoints: it outlives a killed run, and goes when the step ends
    executor: Executor | None = None
    cpu_seconds: float = 0.0
    peak_mb: float = 0.0

    def map(self, function: Callable[..., Any], items: Iterable[Any], *shared: Any) -> list[Any]:
        """`function(item, *shared)` for each item, on the workers."""
        assert self.executor, "only a step with parallel=True has workers"
        calls = [(item, *shared) for item in items]
        results = progress(self.executor.map(function, calls), self.label, len(calls))
        return [self.charge(result) for result in results]

    def sum(self, function: Callable[..., Any], items: Iterable[Any], *shared: Any) -> Any:
        """The same, added up."""
        assert self.executor, "only a step with parallel=True has workers"
        return self.charge(self.executor.sum(function, [(item, *shared) for item in items]))

    def charge(self, result: Measured) -> Any:
        self.cpu_seconds += result.cpu_seconds
        self.peak_mb = max(self.peak_mb, result.peak_mb)
        return result.value

    def watch(self, files: Iterable[Path]) -> None:
        """A step that is `by_content` runs again if one of these changes, as for its arguments."""
        write_json(self.out / WATCHED, {str(file): stamp(file) for file in sorted(files)})

    def say(self, message: str) -> None:
        logging.getLogger(__name__).warning("%s: %s", self.label, message)

    def list_in(self, file: str, lines: Sequence[str], summary: str) -> None:
        """Keep `lines` in the step's folder. If there are any, say `summary` and where they are."""
        write_lines(self.out / file, lines)
        if lines:
            self.say(f"{summary}; see {self.home / file}")


@dataclass(frozen=True)
class Step:
    function: Callable[..., None]
    version: int
    parallel: bool
    by_content: bool = False

    @property
    def name(self) -> str:
        return self.function.__name__

    def __call__(self, label: str, /, **arguments: Any) -> "Job":
        """A Job or a Source among the arguments, at any depth, reaches the function as a Path."""
        inspect.signature(self.function).bind(None, **arguments)
        return Job(self, arguments, label)


def step(
    version: int, parallel: bool = False, by_content: bool = False
) -> Callable[[Callable[..., None]], Step]:
    """Make `function(context, **arguments)` a step. Raise `version` when its result would change.

    A `parallel` step runs in the main process and hands out work; any other runs on a worker.
    Later steps depend on the result of one that is `by_content`, and not on how it came about: if
    it runs again to the same files, they stay cached. It should be quick, since they wait for it.
    """
    return lambda function: Step(function, version, parallel, by_content)


def substitute(value: Any, replace: Callable[[Any], Any]) -> Any:
    """`value` with `replace` applied to all that is not a list, tuple or dictionary."""
    if isinstance(value, dict):
        return {key: substitute(item, replace) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [substitute(item, replace) for item in value]
    return replace(value)


@dataclass(frozen=True, eq=False)
class Job(Reference):
    """A step with its arguments."""

    step: Step
    arguments: dict[str, Any] = field(repr=False)
    label: str  # for logs and reports; not part of the identity

    @cached_property
    def description(self) -> dict[str, Any]:
        def refer(value: Job | Source) -> dict[str, Any]:
            return {"step": value.name} if isinstance(value, Job) else value.description

        arguments = identifying(self.arguments, refer)
        description = {"step": self.step.name, "version": self.step.version, "arguments": arguments}
        code = code_digest(self.step.function)  # of a step from outside meetrec
        return description | {"code": code} if code else description

    @cached_property
    def name(self) -> str:
        """Jobs of one name are the same job. A store names their result by its own rules."""
        return name_of(self.description)

    @cached_property
    def inputs(self) -> list["Job"]:
        found: list[Any] = []
        substitute(self.arguments, found.append)
        return [value for value in found if isinstance(value, Job)]


def readable(value: Any) -> Any:
    """Arguments as people read them: with all defaults, jobs by label and files by path."""

    def refer(each: Job | Source) -> str:
        return each.label if isinstance(each, Job) else str(each.path)

    return describe(value, refer, whole=True)


def ancestry(targets: Iterable[Job]) -> list[Job]:
    """`targets` and all that they depend on, once each, every job after its inputs."""
    ordered: dict[str, Job] = {}

    def visit(job: Job) -> None:
        if job.name not in ordered:
            for earlier in job.inputs:
                visit(earlier)
            ordered[job.name] = job

    for target in targets:
        visit(target)
    return list(ordered.values())
