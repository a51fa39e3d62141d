"""What a search may change. Every setting is an override, so that a result can be run again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep
from hydra.errors import HydraException

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import as_list


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    whole: bool = False
    log: bool = False


Space = dict[str, Interval | list[str]]  # by key; choices are written as in an override

_SEARCH = {
    "beam": Interval(5, 16),
    "max_active": Interval(200, 10_000, whole=True, log=True),
    "lattice_beam": Interval(1, 8),
    "acoustic_scale": Interval(0.05, 0.13),
}


def split_overrides(overrides: Sequence[str]) -> tuple[list[str], Space]:
    """Those that are fixed, and the space of those in Hydra's notation for sweeps."""
    fixed: list[str] = []
    space: Space = {}
    for text in overrides:
        try:
            override = OverridesParser.create().parse_override(text)
        except HydraException:
            override = None
        key = text.partition("=")[0]
        if not override or not override.is_sweep_override():
            fixed.append(text)
        elif isinstance(sweep := override.value(), IntervalSweep):
            whole, log = isinstance(sweep.start, int), "log" in sweep.tags
            assert sweep.start is not None and sweep.end is not None
            if not (0 if log else float("-inf")) < sweep.start < sweep.end:
                raise MeetrecError(f"{text}: an interval must rise, and with log start above 0")
            space[key] = Interval(sweep.start, sweep.end, whole, log)
        else:
            space[key] = list(override.sweep_string_iterator())
    return fixed, space


def search_space(passes: dict[str, Any], target: str) -> Space:
    if "model" not in passes[target]:
        raise MeetrecError(f"passes.{target} does no search; name one that does with --pass")
    return {f"passes.{target}.search.{name}": each for name, each in _SEARCH.items()}


def _listed(names: Sequence[str]) -> str:
    return f"[{','.join(names)}]"


def _links(
    section: dict[str, Any], earlier: list[str], models: list[str]
) -> Iterator[tuple[str, list[str]]]:
    if members := as_list(section.get("combine")):
        fewer = [[other for other in members if other != name] for name in members]
        more = [[*members, name] for name in earlier if name not in members]
        yield "combine", [_listed(names) for names in (*fewer, *more) if len(names) > 1]
    if "model" in section:
        yield "model", models
        yield "lattices", ["null", *earlier]
        if section.get("supervision"):
            yield "supervision", earlier
            yield "adapt", ["[]", "[cmllr]", "[cmllr,mllr]"]


def graph_space(passes: dict[str, Any], target: str) -> Space:
    """For `target` and each pass before it: its model, adaptation, and the passes that feed it."""
    names = list(passes)[: list(passes).index(target) + 1]
    models = list(dict.fromkeys(passes[name]["model"] for name in names if "model" in passes[name]))
    return {
        f"passes.{name}.{key}": choices
        for number, name in reversed(list(enumerate(names)))
        for key, choices in _links(passes[name], names[:number], models)
    }
