"""Errors that the command line prints as one line, with no traceback; and warnings."""

import logging
from functools import lru_cache
from pathlib import Path


class MeetrecError(Exception):
    """An error that the user can fix: bad input, a bad option, a missing tool."""


def error_at(path: str | Path, line: int, cause: str) -> MeetrecError:
    """An error that names file, line and cause."""
    return MeetrecError(f"{path}:{line}: {cause}")


@lru_cache(maxsize=1024)
def warn_once(message: str) -> None:
    """For work that repeats: a file is opened, a plan made or a set scored many times in a run."""
    logging.getLogger(__name__).warning(message)
