"""From a section of the configuration to a dataclass of options, with one-line errors."""

import hashlib
import inspect
import math
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from meetrec.checks import unknown
from meetrec.components.kinds import Chosen, Component, Kind, Plugin
from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.pipes import stored_at
from meetrec.pipeline.step import Source
from meetrec.pretrained.hub import pinned

Options = TypeVar("Options")
_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "a name"}

_hints = cache(typing.get_type_hints)


def choose(what: str, name: Any, table: Mapping[str, Options]) -> Options:
    if not isinstance(name, str) or name not in table:
        raise unknown(what, name, table)
    return table[name]


def as_list(value: Any) -> list:
    """One value, several, or none."""
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def existing(value: object, key: str) -> Path:
    """The absolute path of a file or folder that the configuration names."""
    path = stored_at(Path(str(value)).expanduser()).resolve()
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

    A field with `repr=False` is filled by meetrec, and is no option. A class with `COMPONENTS`
    names one of that kind, and holds it as `Kind.chosen` says.
    """
    known = {field.name: field for field in fields(kind) if field.repr}  # type: ignore[arg-type]
    section, values, unused = as_section(section, key), dict[str, Any](), list[str]()
    if components := getattr(kind, "COMPONENTS", None):
        section, values["plugin"], unused = _with_component(components, section, known, key)
    for name, value in section.items():
        choose(key, name, known)
        values[name] = convert(_hints(kind)[name], value, f"{key}.{name}")  # type: ignore[arg-type]
    for name, field in known.items():
        if name not in values and field.default is field.default_factory is MISSING:
            raise MeetrecError(f"{key}.{name} must be given")
    try:
        options = kind(**values)
    except MeetrecError as error:
        raise MeetrecError(f"{key}: {error}") from None
    if unused and components:
        warn_once(f"{key}: {section[components.key]} does without {', '.join(unused)}")
    return options


def pick(kind: Kind, section: dict[str, Any], key: str, default: Any = None) -> Component:
    """The component that a section names. The keys that name it are taken out of the section."""
    name = section.pop(kind.key, None) or default
    if target := section.pop("_target_", None):
        return kind.find(target, f"{key}._target_")
    if name is None:
        raise MeetrecError(f"{key}.{kind.key} must be given")
    return kind.find(name, f"{key}.{kind.key}")


def _options_class(component: Component) -> Any:
    """A component may take its options as one dataclass, in a parameter of that name."""
    only = component.options["options"] if list(component.options) == ["options"] else None
    return only.annotation if only and is_dataclass(only.annotation) else None


def option_names(component: Component) -> list[str]:
    if kind := _options_class(component):
        return [field.name for field in fields(kind) if field.repr]
    return [name for name, each in component.options.items() if each.kind is not each.VAR_KEYWORD]


def configured(component: Component, section: Any, key: str, beside: Sequence[str] = ()) -> Chosen:
    """The component with the section as its options. `beside` are other keys, for the errors."""
    section = as_section(section, key)
    if not any(each.kind is each.VAR_KEYWORD for each in component.options.values()):
        for name in section:
            choose(key, name, dict.fromkeys([*option_names(component), *beside]))
    if kind := _options_class(component):
        return Chosen(component, {"options": build(kind, section, key)})
    chosen = Chosen(component, _arguments(component.options, section, key))
    try:
        chosen.check()
    except MeetrecError as error:
        raise MeetrecError(f"{key}: {error}") from None
    return chosen


def as_plugin(chosen: Chosen) -> Plugin:
    """With paths as text, since it is hashed and stored."""
    paths = {name: value for name, value in chosen.options.items() if isinstance(value, Path)}
    stamps = repr([Source(path).description for _, path in sorted(paths.items())])
    files = hashlib.sha256(stamps.encode()).hexdigest()[:16] if paths else None
    options = {**chosen.options, **{name: str(path) for name, path in paths.items()}}
    return Plugin(chosen.component.target, options, chosen.component.code, files)


def _with_component(
    kind: Kind, section: dict[str, Any], known: Mapping[str, Field], key: str
) -> tuple[dict[str, Any], Plugin | None, list[str]]:
    """The keys that are left for the dataclass, its `plugin`, and the keys that go unused.

    The options of a built-in component stay in a section when an override names another.
    """
    default = known[kind.key].default
    component = pick(kind, section, key, None if default is MISSING else default)
    own = option_names(component)
    others = {option for name in kind.built_in for option in kind.find(name).options}
    others -= {*own, *kind.shared}
    unused = [name for name in section if name in others and section[name] != known[name].default]
    if component.is_built_in:
        return section | {kind.key: component.name}, None, unused
    mine = {name: value for name, value in section.items() if name in own or name not in known}
    plugin = as_plugin(configured(component, mine, key, list(known.keys() - others)))
    left = section.keys() - others - (mine.keys() - set(kind.shared))
    return {name: section[name] for name in left} | {kind.key: component.name}, plugin, unused


def _arguments(
    parameters: Mapping[str, inspect.Parameter], section: Mapping[str, Any], key: str
) -> dict[str, Any]:
    """A parameter with no annotation has the type of its default."""
    values = dict(section)
    for name, each in parameters.items():
        if name in section:
            hint = each.annotation
            if hint is each.empty or isinstance(hint, str):
                hint = {int: int | float}.get(type(each.default), type(each.default))
            values[name] = convert(hint, section[name], f"{key}.{name}")
        elif each.default is each.empty and each.kind is not each.VAR_KEYWORD:
            raise MeetrecError(f"{key}.{name} must be given")
    return values


def keywords(function: Callable[..., Any], section: Any, key: str) -> dict[str, Any]:
    """The section as values for the keyword-only parameters of `function`."""
    parameters = inspect.signature(function, eval_str=True).parameters
    known = {name: each for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY}
    for name in (section := as_section(section, key)):
        choose(key, name, known)
    return _arguments(known, section, key)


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
        return tuple(convert((*parts, Any)[0], item, key) for item in as_list(value))
    if origin is typing.Literal:
        return choose(key, value, {part: part for part in parts})
    if isinstance(hint, type) and is_dataclass(hint):
        return build(hint, value, key)
    if hint is Path:
        return existing(value, key)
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
    """`sections[name]`, merged over the section that it is `like`. `own` is not inherited."""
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
