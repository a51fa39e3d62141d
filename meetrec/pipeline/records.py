"""Storing frozen dataclasses of arrays, such as models, with no pickles.

Of meetrec's dataclasses, those of the numerical packages are stored. Their modules, names and
fields are the format: a new field needs a default, and any other change a version and a migration.
A user's class is stored by its import path, and loaded only from a package that they allow.
"""

import functools
import importlib
import re
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.components import code
from meetrec.components.kinds import Plugin
from meetrec.errors import MeetrecError
from meetrec.formats.arrays import load_arrays, save_arrays

VERSION = 1
_STORED_CLASS = re.compile(
    r"(features|hmm|adapt|train|neural|lattice|combine)\.[a-z_]+\.[A-Z]\w*|components\.kinds\.Plugin"
)


def _class_name(kind: type) -> str:
    if code.package_of(kind.__module__) != "meetrec" and "<" not in kind.__qualname__:
        return f"{kind.__module__}:{kind.__qualname__}"
    name = f"{kind.__module__.removeprefix('meetrec.')}.{kind.__name__}"
    if not (is_dataclass(kind) and _STORED_CLASS.fullmatch(name)):
        raise TypeError(f"{name} cannot be stored")
    return name


def _find_class(name: str) -> type:
    if ":" in name:
        if not (isinstance(kind := code.load_allowed(name), type) and is_dataclass(kind)):
            raise TypeError(f"{name} cannot be stored")
        return kind
    if not _STORED_CLASS.fullmatch(name):
        raise TypeError(f"{name} cannot be stored")
    module, _, short = name.rpartition(".")
    kind = getattr(importlib.import_module(f"meetrec.{module}"), short)
    if not (isinstance(kind, type) and is_dataclass(kind)) or ":" in _class_name(kind):
        raise TypeError(f"{name} cannot be stored")
    return kind


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name := str(len(arrays))] = value
        return {"array": name}
    if is_dataclass(value):
        # A new field that is not in use is left out, so that older releases still read the file.
        used = [f for f in fields(value) if not (f.default is getattr(value, f.name) is None)]
        content = {f.name: _encode(getattr(value, f.name), arrays) for f in used}
        return {"class": _class_name(type(value)), "fields": content}
    if isinstance(value, dict):
        return {"fields": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, list):
        return tuple([_decode(item, arrays) for item in value])
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    content = {key: _decode(item, arrays) for key, item in value["fields"].items()}
    found = _find_class(value["class"])(**content) if "class" in value else content
    if isinstance(found, Plugin):  # its checksum must follow the code that is installed now
        return replace(found, code=code.code_digest(code.load_allowed(found.target)))
    return found


def outside_code(value: Any) -> set[str]:
    """The digests of all the user's code that a record runs."""
    if is_dataclass(value):
        kind: Any = type(value)
        own = value.code if isinstance(value, Plugin) else code.code_digest(kind)
        return {
            *filter(None, [own]),
            *outside_code([getattr(value, f.name) for f in fields(value)]),
        }
    parts = value.values() if isinstance(value, dict) else value
    is_collection = isinstance(value, dict | tuple | list)
    return {each for part in parts for each in outside_code(part)} if is_collection else set()


def save_record(path: Path, kind: str, value: Any) -> None:
    """`value` is made of dataclasses, arrays, plain values, tuples and dictionaries."""
    arrays: dict[str, np.ndarray] = {}
    save_arrays(path, kind, VERSION, arrays, record=_encode(value, arrays))


def load_record(path: Path, kind: str) -> Any:
    arrays, metadata = load_arrays(path, kind, VERSION)
    try:
        return _decode(metadata["record"], arrays)
    except (KeyError, TypeError, AttributeError, ImportError, RecursionError) as error:
        raise MeetrecError(f"{path}: damaged, or from a newer meetrec ({error})") from None
    except MeetrecError as error:
        raise MeetrecError(f"{path}: {error}") from None


def cached_record(path: Path, kind: str) -> Any:
    """The same, kept in memory: a worker loads the same model for many tasks."""
    return _load_once(path, kind, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=4)
def _load_once(path: Path, kind: str, _modified: int) -> Any:
    return load_record(path, kind)
