"""Why a step runs: how it differs from the nearest one that the store has held."""

import json
from collections.abc import Iterator
from typing import Any

from meetrec.pipeline.catalog import Catalog, Record
from meetrec.pipeline.step import Job

_MOST = 3  # differences that are named
_ABSENT = object()


def _shown(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(None if value is _ABSENT else value)
    return text if len(text) <= 60 else f"{text[:25]}...{text[-30:]}"


def _part(value: Any, key: str | int) -> Any:
    if isinstance(value, dict):
        return value.get(key, _ABSENT)
    return value[key] if isinstance(value, list) and isinstance(key, int) else _ABSENT


def _differences(key: str, old: Any, new: Any, was: Any, now: Any) -> Iterator[str]:
    """`old` and `new` are hashed descriptions; `was` and `now` are the same with every value."""
    if old == new:
        return
    if isinstance(now, str) and isinstance(new, dict):  # another step, or a user's file
        kind = "its input" if "step" in new else "the file" if "content" in new else "a file in"
        yield f"{kind} {now} differs" if "step" in new or was == now else f"{key} is now {now}"
    elif isinstance(was, dict) and isinstance(now, dict):
        for name in dict.fromkeys([*now, *was]):
            parts = (_part(each, name) for each in (old, new, was, now))
            yield from _differences(f"{key}.{name}".removeprefix("."), *parts)
    elif (
        all(isinstance(each, list) for each in (old, new))
        and "{" in str(new)
        and len(old) == len(new)
    ):
        for index in range(len(new)):
            yield from _differences(key, *(_part(each, index) for each in (old, new, was, now)))
    else:
        yield f"{key.removeprefix('options.')} is {_shown(now)}, not {_shown(was)}"


def _changes(old: Record, new: Record) -> list[str]:
    found = []
    if old["version"] != new["version"]:
        found.append(f"the step's version is {new['version']}, not {old['version']}")
    if old.get("code") != new.get("code"):
        found.append("the step's code has changed")
    if old.get("forced", 0) < new.get("forced", 0):
        found.append("it is forced")
    described = (each[part] for part in ("arguments", "resolved") for each in (old, new))
    return list(dict.fromkeys([*found, *_differences("", *described)]))


def why(catalog: Catalog, job: Job, fault: str) -> str:
    """`fault` is what the catalog finds wrong with the job's own result."""
    if fault:
        return fault
    earlier = [each for each in catalog.records(job.step.name) if each["label"] == job.label]
    if not earlier:
        return "new"
    if not catalog.name(job):
        waits_for = next(each for each in job.inputs if not catalog.reference(each))
        return f"unless {waits_for.label} comes out as before"
    new = catalog.new_record(job)
    changes = min((_changes(old, new) for old in earlier), key=len) or ["new"]
    more = f"; and {len(changes) - _MOST} more" * (len(changes) > _MOST)
    return "; ".join(changes[:_MOST]) + more
