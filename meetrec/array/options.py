"""The check behind this package's options, which may come from YAML with any type."""

from meetrec.errors import MeetrecError


def check_number(options: object, name: str, low: float, high: float) -> None:
    """Reject a field outside `low` to `high`. If both are integers, it must be one too."""
    value = getattr(options, name)
    kinds = int if isinstance(low, int) and isinstance(high, int) else (int, float)
    if not isinstance(value, kinds) or not low <= value <= high:
        kind = "a whole number" if kinds is int else "a number"
        raise MeetrecError(f"{name} must be {kind} from {low:g} to {high:g}, not {value!r}")
