"""Pin the options that have no pin yet, at their defaults.

    python local/pin_defaults.py

An option at its pinned value is left out of a step's hash. So pin a new option while its default
gives the old results, and they stay valid. A pin that exists is never changed.
"""

import json
import pkgutil
import typing
from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from importlib import import_module
from typing import Any

from meetrec.pipeline import steps
from meetrec.pipeline.identity.description import PINNED_DEFAULTS, describe, pinned
from meetrec.pipeline.step import Step


def all_steps() -> list[Step]:
    names = (module.name for module in pkgutil.iter_modules(steps.__path__, f"{steps.__name__}."))
    found = (value for name in names for value in vars(import_module(name)).values())
    return list(dict.fromkeys(value for value in found if isinstance(value, Step)))


def classes_in(hint: Any, seen: set[type]) -> Iterator[type]:
    """Each after those that it holds."""
    for part in typing.get_args(hint):
        yield from classes_in(part, seen)
    if isinstance(hint, type) and is_dataclass(hint) and hint not in seen:
        seen.add(hint)
        for inner in typing.get_type_hints(hint).values():
            yield from classes_in(inner, seen)
        yield hint


def option_classes() -> list[type]:
    """Those that steps take."""
    hints = (typing.get_type_hints(each.function) for each in all_steps())
    seen: set[type] = set()
    arguments = (hint for own in hints for name, hint in own.items() if name != "context")
    return [kind for hint in arguments for kind in classes_in(hint, seen)]


def unpinned(kind: type) -> dict[str, Any]:
    """A default of None needs no pin."""
    new = (each for each in fields(kind) if each.name not in pinned(kind))
    return {f.name: describe(f.default, str) for f in new if f.default not in (MISSING, None)}


if __name__ == "__main__":
    table = json.loads(PINNED_DEFAULTS.read_text())
    for kind in option_classes():
        if new := unpinned(kind):
            print(f"{kind.__name__}: {new}")
            table[kind.__name__] = table.get(kind.__name__, {}) | new
            lines = (f" {json.dumps(name)}: {json.dumps(table[name])}" for name in sorted(table))
            PINNED_DEFAULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
            pinned.cache_clear()
