"""Checks of options, which may come from YAML or a command line with any type."""

import difflib
import math
from collections.abc import Iterable, Sequence

from meetrec.errors import MeetrecError


def _bounds(low: float, high: float) -> str:
    return f"from {low:,} " + ("up" if high == math.inf else f"to {high:,}")


def check_range(name: str, value: object, low: float, high: float = 1_000_000) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise MeetrecError(f"{name} must be a number {_bounds(low, high)}, not {value!r}")


def check_count(name: str, value: object, least: int = 1, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise MeetrecError(f"{name} must be a whole number {_bounds(least, most)}, not {value!r}")


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise MeetrecError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def unknown(what: str, name: object, known: Iterable[str]) -> MeetrecError:
    """The error for a name that is not among those `known`."""
    names = sorted(known)
    close = difflib.get_close_matches(str(name), names, 1)
    hint = f"did you mean {close[0]}?" if close else f"there are: {', '.join(names) or 'none'}"
    return MeetrecError(f"{what}: {name} is unknown; {hint}")
