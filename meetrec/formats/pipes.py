"""Inputs that can be read only once: `<(...)`, /dev/stdin and named pipes."""

import re
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from meetrec.errors import MeetrecError

_copies: dict[tuple[int, int], Path] = {}  # by device and inode, as a pipe has several names


def _pipe_id(path: str | Path) -> tuple[int, int] | None:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None  # its reader says what is wrong
    is_pipe = stat.S_ISFIFO(status.st_mode) or stat.S_ISCHR(status.st_mode)
    return (status.st_dev, status.st_ino) if is_pipe else None


def stored_at(path: str | Path) -> Path:
    """The copy of a pipe that `rereadable` holds, or else the path itself."""
    pipe = _pipe_id(path) if _copies else None
    return _copies.get(pipe, Path(path)) if pipe else Path(path)


def paths_in_overrides(overrides: Iterable[str]) -> list[str]:
    """Whatever may be a file's name in KEY=VALUE, also in a list or a sweep."""
    values = [override.partition("=")[2] for override in overrides]
    return [*values, *(part for value in values for part in re.split(r"""[][{}:,'"\s]+""", value))]


@contextmanager
def rereadable(paths: Iterable[str | Path | None]) -> Iterator[None]:
    """Copy the pipes among `paths` to temporary files, for work that reads an input twice.

    Within the block, the text readers take a pipe's content from its copy, and messages keep the
    name that the user gave. Other processes need the path from `stored_at`.
    """
    with ExitStack() as cleanup:
        for path in (Path(path) for path in paths if path):
            if (pipe := _pipe_id(path)) is None or pipe in _copies:
                continue
            try:
                folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="meetrec-"))
                with path.open("rb") as source, Path(folder, path.name).open("wb") as copy:
                    if stat.S_ISCHR(path.stat().st_mode) and not source.isatty():
                        continue  # /dev/null is the same each time, and /dev/zero has no end
                    shutil.copyfileobj(source, copy)
            except OSError as error:
                cause = f"the pipe could not be copied to the temporary folder ({error.strerror})"
                raise MeetrecError(f"{path}: {cause}") from None
            _copies[pipe] = Path(folder, path.name)
            cleanup.callback(_copies.pop, pipe)
        yield
