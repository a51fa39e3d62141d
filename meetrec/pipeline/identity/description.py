"""A step's arguments as plain values, to hash and to show."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import Field, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from meetrec.neural.options import Hardware

PINNED_DEFAULTS = Path(__file__).with_name("pinned_defaults.json")
_PLACEMENT = ("device", "threads", "processes", "nodes", "loaders")


class Reference:
    """An argument that stands for files: another job, or a user's input."""


Refer = Callable[[Any], Any]  # from a Reference to its plain description


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def name_of(description: dict[str, Any]) -> str:
    return f"{description['step']}-{digest_of(description)}"


@cache
def pinned(kind: type) -> dict[str, Any]:
    """The values at which the options of a class of meetrec's are left out of a hash.

    A new option is pinned at the value that gives the old results, which then stay valid. Pins
    never change, so a changed default changes the hash.
    """
    table, found = json.loads(PINNED_DEFAULTS.read_text()), dict[str, Any]()
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("meetrec."):
            found |= table.get(base.__name__, {})
    return found


def _is_pinned(kind: type, option: Field, value: Any) -> bool:
    if option.name in (pins := pinned(kind)):
        return value == pins[option.name]
    return value is None and option.default is None


def describe(value: Any, refer: Refer, whole: bool = False) -> Any:
    """Options at their pinned values are left out, unless the `whole` is asked for."""
    if isinstance(value, Reference):
        return refer(value)
    if isinstance(value, dict):
        return {key: describe(item, refer, whole) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item, refer, whole) for item in value]
    if is_dataclass(value):
        own = {f: describe(getattr(value, f.name), refer, whole) for f in fields(value)}
        return {f.name: v for f, v in own.items() if whole or not _is_pinned(type(value), f, v)}
    if hasattr(value, "tobytes") and getattr(value, "shape", None):  # a stored model's array
        return hashlib.sha256(value.tobytes()).hexdigest()[:16]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def identifying(arguments: dict[str, Any], refer: Refer) -> dict[str, Any]:
    """The arguments that are hashed. The hardware's placement options are left out."""
    found = {}
    for name, value in arguments.items():
        described = describe(value, refer)
        if isinstance(value, Hardware):
            described = {k: v for k, v in described.items() if k not in _PLACEMENT} or None
        if described is not None:
            found[name] = described
    return found
