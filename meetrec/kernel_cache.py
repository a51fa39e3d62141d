"""Where compiled kernels are kept: in a folder for each CPU and each state of their source.

Numba's own cache watches only the file that defines a kernel, though it compiles in the kernels
and constants of other files. It also lets unlike CPUs on one file system race for one index.
"""

import hashlib
import os
import re
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching

_IMPORT = re.compile(rb"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@cache
def _read(file: Path) -> tuple[bytes, frozenset[str]]:
    """A module's source, and the dotted names that its top-level imports may stand for."""
    source, names = file.read_bytes(), set()
    for package, members, module in _IMPORT.findall(source):
        names.add(package or module)
        names.update(package + b"." + member for member in re.findall(rb"\w+", members))
    return source, frozenset(name.decode() for name in names)


@cache
def source_digest(module: str) -> str:
    """A checksum of a loaded module and of its transitive imports from the same package."""
    package, waiting, sources = module.partition(".")[0], [module], {}
    while waiting:
        file = getattr(sys.modules.get(name := waiting.pop()), "__file__", None)
        if file and name not in sources:
            sources[name], imported = _read(Path(file))
            waiting += [each for each in imported if each.partition(".")[0] == package]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


def cpu_key() -> str:
    name = numba.config.CPU_NAME or binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
    return f"{name}-{hashlib.sha256(f'{features} {numba.__version__}'.encode()).hexdigest()[:8]}"


@cache
def _cache_folder() -> Path | None:
    """The first place that can be written to, if there is one."""
    user = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache")
    beside_source = Path(__file__).with_name("__pycache__")
    for place in filter(None, (numba.config.CACHE_DIR, Path(user, "meetrec"), beside_source)):
        with suppress(OSError, RuntimeError):  # the latter for a user with no home
            folder = Path(place).expanduser() / "kernels" / cpu_key()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, file: str) -> None:
        self._function, self._py_file = function, file  # Numba's warnings read the latter

    def get_cache_path(self) -> str:
        return f"{_cache_folder()}/{self._function.__module__}-{self.get_source_stamp()}"

    def get_source_stamp(self) -> str:
        return source_digest(self._function.__module__)

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl


def cache_on_disk(dispatcher: Any) -> Any:
    """With nowhere to write, each process compiles for itself."""
    if _cache_folder() and not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher
