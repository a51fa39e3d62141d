"""The layout of a system's diagram: a box for each pass, and the arrows between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

_WIDTH, _HEIGHT, _GAP_ACROSS, _GAP_DOWN = 150, 54, 44, 26  # pixels


@dataclass(frozen=True)
class Node:
    name: str
    model: str
    wer: float
    inputs: Mapping[str, str]  # earlier pass: "words" or "lattices"


@dataclass(frozen=True)
class Diagram:
    boxes: list[tuple[Node, int, int]]  # with left and top
    arrows: list[tuple[str, str]]  # an SVG path, and what flows along it
    width: int
    height: int
    box: tuple[int, int] = (_WIDTH, _HEIGHT)


def _arrow(start: tuple[int, int], end: tuple[int, int], kind: str) -> str:
    """One that skips a column runs between the rows."""
    level = _HEIGHT // 2 + (6 if kind == "lattices" else -6)
    (x0, y0), (x1, y1) = (start[0] + _WIDTH, start[1] + level), (end[0], end[1] + level)
    if x1 - x0 <= _GAP_ACROSS:
        return f"M{x0},{y0} C{x1},{y0} {x0},{y1} {x1},{y1}"
    lane = end[1] - _GAP_DOWN // 2 + (4 if kind == "lattices" else -4)
    out, back = x0 + _GAP_ACROSS, x1 - _GAP_ACROSS
    leaving = f"M{x0},{y0} C{out},{y0} {x0},{lane} {out},{lane}"
    return f"{leaving} H{back} C{x1},{lane} {back},{y1} {x1},{y1}"


def lay_out(nodes: Sequence[Node]) -> Diagram:
    """A pass stands one column to the right of the last that it needs."""
    by_name = {node.name: node for node in nodes}
    columns: dict[str, int] = {}

    def column(name: str) -> int:
        if name not in columns:
            columns[name] = 1 + max(map(column, by_name[name].inputs), default=-1)
        return columns[name]

    places: dict[str, tuple[int, int]] = {}
    for node in nodes:
        left = 2 + column(node.name) * (_WIDTH + _GAP_ACROSS)
        above = sum(x == left for x, _ in places.values())
        places[node.name] = left, _GAP_DOWN + above * (_HEIGHT + _GAP_DOWN)
    arrows = [
        (_arrow(places[source], places[node.name], kind), kind)
        for node in nodes
        for source, kind in node.inputs.items()
    ]
    right, bottom = map(max, zip(*places.values(), strict=True))
    boxes = [(node, *places[node.name]) for node in nodes]
    return Diagram(boxes, arrows, right + _WIDTH + 2, bottom + _HEIGHT + 2)
