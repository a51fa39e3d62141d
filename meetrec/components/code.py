"""A user's code: importing it, deciding whether a stored model may, and its checksum."""

import ast
import hashlib
import importlib.util
import logging
import os
import pkgutil
import site
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError

ALLOW = "MEETREC_ALLOW"  # packages that stored models may import, with commas between them
_LIBRARIES = ("meetrec", "torch")  # their code is not the user's


def package_of(target: str) -> str:
    return target.replace(":", ".").partition(".")[0]


@cache
def _entry_points(_search_path: tuple[str, ...]) -> list[metadata.EntryPoint]:
    found = (each for one in metadata.distributions() for each in one.entry_points)
    return list(dict.fromkeys(each for each in found if each.group.startswith("meetrec.")))


def installed(group: str) -> dict[str, str]:
    """Import paths by name, from the entry points `meetrec.GROUP` of all installed packages."""
    found: dict[str, str] = {}
    for each in _entry_points(tuple(sys.path)):
        if (
            each.group == f"meetrec.{group}"
            and found.setdefault(each.name, each.value) != each.value
        ):
            raise MeetrecError(f"{each.name} names both {found[each.name]} and {each.value}")
    return found


def load(target: str) -> Any:
    """`target` is `package.module.Name` or `package.module:Name`."""
    try:
        return pkgutil.resolve_name(target)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == package_of(target)
        hint = "; install it, or put its folder on PYTHONPATH" * absent
        raise MeetrecError(f"cannot import {target}: {error}{hint}") from None


def installed_config_folders() -> list[Path]:
    """The packages that entry points of `meetrec.config` name: folders of config groups."""
    folders = []
    for target in installed("config").values():
        try:
            folders.append(Path(next(iter(load(target).__path__))))
        except (MeetrecError, AttributeError) as error:  # a broken package stops only its own runs
            logging.getLogger(__name__).warning("no config groups from %s: %s", target, error)
    return folders


def allowed() -> list[str]:
    return os.environ.get(ALLOW, "").replace(",", " ").split()


def allow(*packages: str) -> None:
    """Trust these packages in this process and in its children."""
    if new := set(packages) - set(allowed()):
        os.environ[ALLOW] = ",".join([*allowed(), *sorted(new)])


def call_allowing(packages: list[str], function: Callable[..., Any], *arguments: Any) -> Any:
    """For a worker that has not inherited the run's environment."""
    allow(*packages)
    return function(*arguments)


def load_allowed(target: str) -> Any:
    """Import a name that comes from a stored file, which is untrusted.

    It must lie in a package that has entry points for meetrec, or in one that the user allows.
    """
    trusted = {*allowed(), *(package_of(each.value) for each in _entry_points(tuple(sys.path)))}

    def check(name: str) -> None:
        if (package := package_of(name)) not in trusted:
            raise MeetrecError(
                f"it needs {target}: install the package that adds it to meetrec, or if you trust"
                f" the file to run code from {package}, set {ALLOW}={package}"
            )

    check(target)
    found = load(target)
    check(getattr(found, "__module__", None) or target)  # a package also holds what it imports
    return found


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    """Every imported name that may be a module. Relative imports start from `package`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{each.name}" for each in node.names))


def _files(module: str, file: Path) -> dict[str, str]:
    """The source of a module, and of those of the user's that it imports, directly or not.

    The user's are those under the same folder of the import path. In site-packages, where all
    libraries lie, they are only those of the same package.
    """
    root = file.parents[module.count(".") + (file.name == "__init__.py")]
    shared = str(root) in (*site.getsitepackages(), site.getusersitepackages())
    sources, waiting = dict[str, str](), [module]
    while waiting:
        name = waiting.pop()
        foreign = package_of(name) in _LIBRARIES or (
            shared and package_of(name) != package_of(module)
        )
        place = root.joinpath(*name.split("."))
        found = [each for each in (place / "__init__.py", Path(f"{place}.py")) if each.is_file()]
        if found and not foreign and name not in sources:
            tree = ast.parse(found[0].read_bytes(), found[0])
            sources[name] = ast.unparse(tree)  # without comments and layout
            package = name if found[0].name == "__init__.py" else name.rpartition(".")[0]
            waiting += _imports(tree, package)
    return sources


@cache
def code_digest(function: Any) -> str | None:
    """A checksum of a function's or class's source. None for meetrec's, which is versioned."""
    module = getattr(function, "__module__", None) or ""
    file = getattr(sys.modules.get(module), "__file__", None)
    if package_of(module) in _LIBRARIES or not file or not Path(file).is_file():
        return None
    path = Path(file)
    try:
        sources = _files(module, path) if path.suffix == ".py" else {}
    except (SyntaxError, ImportError) as error:
        raise MeetrecError(f"in the code of {module}: {error}") from None
    content = repr(sorted(sources.items())).encode() if sources else path.read_bytes()
    return hashlib.sha256(content).hexdigest()[:16]
