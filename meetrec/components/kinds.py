"""A component is a function or class. Its kind says what meetrec calls it with.

Its other parameters are its options, and its attributes are its properties. Its name is built in,
added by an installed package, or an import path.
"""

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, get_args

from meetrec.checks import unknown
from meetrec.components import code
from meetrec.errors import MeetrecError

Function = TypeVar("Function", bound=Callable[..., Any])


def declares(**properties: Any) -> Callable[[Function], Function]:
    """Give a function properties, as a class has attributes."""

    def decorate(function: Function) -> Function:
        vars(function).update(properties)
        return function

    return decorate


def is_path(hint: Any) -> bool:
    return hint is Path or Path in get_args(hint)


@dataclass(frozen=True)
class Plugin:
    """A user's component with its options, in the form that steps take and models store."""

    target: str  # an import path
    options: dict[str, Any] = field(hash=False)
    code: str | None  # a digest, so that an edit makes its steps run again
    files: str | None = None  # likewise, for the files that its options name


@dataclass(frozen=True, eq=False)
class Kind:
    name: str
    group: str  # of entry points, after `meetrec.`
    key: str  # the one that names the component in a section
    built_in: Mapping[str, str]  # import paths by name
    arguments: int  # the number of positional arguments that meetrec passes
    offered: tuple[str, ...] = ()  # keyword arguments, passed only if the component takes them
    properties: Mapping[str, Any] = field(default_factory=dict)  # with their defaults
    shared: tuple[str, ...] = ()  # options of built-in components that hold for any other too
    lines: Mapping[str, str] = field(default_factory=dict)  # summaries, in place of docstrings

    def names(self) -> dict[str, str]:
        added = code.installed(self.group)
        if taken := sorted(added.keys() & self.built_in.keys()):
            raise MeetrecError(f"{added[taken[0]]} takes the name of the {self.name} {taken[0]}")
        return {**self.built_in, **added}

    def find(self, name: Any, key: str = "") -> "Component":
        """Look up a name from the user, and trust its package. `key` is for errors."""
        if not isinstance(name, str):
            raise unknown(key or self.name, name, self.names())
        own = {target: short for short, target in self.built_in.items()}
        name = own.get(name.replace(":", "."), name)
        target = self.built_in.get(name) or self.names().get(name)
        if not target and code.package_of(name) == name:
            raise unknown(key or self.name, name, self.names())
        component = _component(self, name, target or name)
        if not callable(component.function):
            raise MeetrecError(f"{key or self.name}: {name} is no function or class")
        if not component.is_built_in:
            home = getattr(component.function, "__module__", None) or component.target
            code.allow(code.package_of(component.target), code.package_of(home))
        return component

    def summaries(self) -> dict[str, str]:
        """A line on each component that has a name. One that cannot be imported says why."""
        lines = {}
        for name, target in self.names().items():
            try:
                lines[name] = self.lines.get(name) or _component(self, name, target).summary
            except MeetrecError as error:
                lines[name] = str(error)
        return lines

    def chosen(self, section: Any) -> "Chosen":
        """The component of a dataclass whose field `key` names it.

        A built-in one has its options among the other fields, and any other in the field `plugin`.
        """
        name = getattr(section, self.key)
        if plugin := section.plugin:
            return Chosen(_component(self, name, plugin.target), plugin.options)
        if name not in self.built_in:
            raise unknown(self.key, name, self.built_in)
        component = _component(self, name, self.built_in[name])
        return Chosen(component, {each: getattr(section, each) for each in component.options})


@dataclass(frozen=True)
class Component:
    kind: Kind
    name: str
    target: str

    @property
    def is_built_in(self) -> bool:
        return self.kind.built_in.get(self.name) == self.target

    @cached_property
    def function(self) -> Any:
        return code.load(self.target)

    @property
    def code(self) -> str | None:
        return code.code_digest(self.function)

    @property
    def summary(self) -> str:
        """The first line of its docstring, or else of its module's."""
        module = sys.modules.get(getattr(self.function, "__module__", ""))
        text = self.function.__doc__ or getattr(module, "__doc__", None) or self.target
        return text.strip().partition("\n")[0]

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """All parameters except those that meetrec passes by position."""
        try:
            try:
                signature = inspect.signature(self.function, eval_str=True)
            except NameError:  # a type that is imported only for type checkers
                signature = inspect.signature(self.function)
            given = signature.bind_partial(*range(self.kind.arguments)).arguments
        except (TypeError, ValueError):
            needed = f"must take {self.kind.arguments} positional arguments"
            raise MeetrecError(f"{self.target} {needed} to serve as {self.kind.name}") from None
        left = signature.parameters.items()
        return {n: p for n, p in left if n not in given and p.kind is not p.VAR_POSITIONAL}

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        return {n: p for n, p in self.parameters.items() if n not in self.kind.offered}


_component = cache(Component)


@dataclass(frozen=True)
class Chosen:
    """A component with values for its options."""

    component: Component
    options: Mapping[str, Any]

    def __call__(self, *arguments: Any, **offered: Any) -> Any:
        taken = self.component.parameters
        values = {name: value for name, value in offered.items() if name in taken}
        for name, value in self.options.items():
            as_text = isinstance(value, str) and name in taken and is_path(taken[name].annotation)
            values[name] = Path(value) if as_text else value
        return self.component.function(*arguments, **values)

    def check(self) -> None:
        """A component's `check` is given the values of all options, before any work."""
        if check := getattr(self.component.function, "check", None):
            defaults = {name: each.default for name, each in self.component.options.items()}
            check(defaults | dict(self.options))

    def __getitem__(self, name: str) -> Any:
        """A property: the component's option of that name, else its attribute, else the default."""
        component, default = self.component, self.component.kind.properties[name]
        value = getattr(component.function, name, default)
        if option := component.options.get(name):
            value = self.options.get(name, option.default)
        if type(value) is not type(default):
            like = f"must be of the type {type(default).__name__}"
            raise MeetrecError(f"the `{name}` of {component.target} {like}, not {value!r}")
        return value
