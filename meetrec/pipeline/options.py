"""From a section of the configuration to a dataclass of options, with one-line errors."""

import difflib
import inspect
import logging
import math
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from meetrec.errors import MeetrecError
from meetrec.pipeline.step import Source
from meetrec.pretrained.hub import pinned

Options = TypeVar("Options")
_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "a name"}

_hints = cache(typing.get_type_hints)


@cache
def warn_once(message: str) -> None:
    """A sweep or a search composes and plans much the same experiment many times."""
    logging.getLogger(__name__).warning(message)


def unknown(what: str, name: object, known: Iterable[str]) -> MeetrecError:
    """The error for a name that is not among those `known`."""
    names = sorted(known)
    close = difflib.get_close_matches(str(name), names, 1)
    hint = f"did you mean {close[0]}?" if close else f"there are: {', '.join(names) or 'none'}"
    return MeetrecError(f"{what}: {name} is unknown; {hint}")


def choose(what: str, name: Any, table: Mapping[str, Options]) -> Options:
    if not isinstance(name, str) or name not in table:
        raise unknown(what, name, table)
    return table[name]


def as_list(value: Any) -> list:
    """One value, several, or none."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def existing(value: object, key: str) -> Path:
    """The absolute path of a file or folder that the configuration names."""
    path = Path(str(value)).expanduser().resolve()
    if not path.exists():
        raise MeetrecError(f"{key}: {value} does not exist")
    return path


def folder_or_hub_name(name: str, key: str) -> str | Source:
    """A pretrained model as a step takes it: a name is `NAME@COMMIT`."""
    nested = name.partition("@")[0].count("/") > 1
    if name.startswith(("/", ".", "~")) or nested or Path(name).exists():
        return Source(existing(name, key))
    return pinned(name)


def as_section(value: Any, key: str) -> dict[str, Any]:
    """A copy of a section, where null is an empty one."""
    if not isinstance(value, Mapping | None):
        raise MeetrecError(f"{key} must hold options, not {value!r}")
    return dict(value or {})


def build(kind: type[Options], section: Any, key: str) -> Options:
    """`key` is where the section stands in the configuration.

    A field with `repr=False` is filled by meetrec, and is no option.
    """
    known = {field.name: field for field in fields(kind) if field.repr}  # type: ignore[arg-type]
    values = {}
    for name, value in as_section(section, key).items():
        choose(key, name, known)
        values[name] = convert(_hints(kind)[name], value, f"{key}.{name}")  # type: ignore[arg-type]
    for name, field in known.items():
        if name not in values and field.default is field.default_factory is MISSING:
            raise MeetrecError(f"{key}.{name} must be given")
    try:
        return kind(**values)
    except MeetrecError as error:
        raise MeetrecError(f"{key}: {error}") from None


def keywords(function: Callable[..., Any], section: Any, key: str) -> dict[str, Any]:
    """The section as values for the keyword-only parameters of `function`."""
    parameters = inspect.signature(function, eval_str=True).parameters
    known = {name: each for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY}
    return {
        name: convert(choose(key, name, known).annotation, value, f"{key}.{name}")
        for name, value in as_section(section, key).items()
    }


def convert(hint: Any, value: Any, key: str) -> Any:
    """`value` as the type `hint`, or an error that names `key`."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        if value is None and type(None) in parts:
            return None
        *others, last = (part for part in parts if part is not type(None))
        for part in others:
            with suppress(MeetrecError):
                return convert(part, value, key)
        return convert(last, value, key)
    if origin in (tuple, list, Sequence):
        return tuple(convert(parts[0], item, key) for item in as_list(value))
    if origin is typing.Literal:
        return choose(key, value, {part: part for part in parts})
    if isinstance(hint, type) and is_dataclass(hint):
        return build(hint, value, key)
    if (origin or hint) is dict and not isinstance(value, dict):
        raise MeetrecError(f"{key} must hold options, not {value!r}")
    if hint in _NAMES and type(value) is not hint and (hint, type(value)) != (float, int):
        raise MeetrecError(f"{key} must be {_NAMES[hint]}, not {value!r}")
    if hint is float and math.isnan(value):
        raise MeetrecError(f"{key} must be a number, not {value!r}")
    return float(value) if hint is float else value


def with_like(
    key: str, name: str, sections: Mapping[str, Any], own: str = "", seen: tuple[str, ...] = ()
) -> dict[str, Any]:
    """`sections[name]`, with the one that it is `like` filled in, all but that one's key `own`."""
    section = choose(f"{key}.{seen[-1]}.like" if seen else key, name, sections)
    if not isinstance(section, dict) or name in seen:
        raise MeetrecError(f"{key}.{name} must hold options, and cannot be like itself")
    changes = dict(section)
    like = changes.pop("like", None)
    base = with_like(key, like, sections, own, (*seen, name)) if like else {}
    base.pop(own, None)
    return merged(base, changes)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """`base` with `changes`, section by section."""
    result = dict(base)
    for name, value in (changes or {}).items():
        both = isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
        result[name] = merged(base[name], value) if both else value
    return result
