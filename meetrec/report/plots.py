"""Curves, as SVG."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "meetrec",  # the same curves give the same bytes
    "text.parse_math": False,  # a name with $ in it stays text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_PANEL_INCHES = 3.3, 2.3
_COLUMNS = 3
_CURVES = {"objective": "training", "held_out_objective": "held out"}


@contextmanager
def _drawing(out: io.StringIO, width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE):
        figure = Figure((width, height))
        yield figure
        figure.savefig(out, format="svg", metadata={"Date": None, "Creator": None})


def training_curves(histories: Mapping[str, Sequence[Mapping[str, Any]]]) -> str:
    """A panel for each model: its objective by iteration."""
    out, rows = io.StringIO(), math.ceil(len(histories) / _COLUMNS)
    width, height = _PANEL_INCHES[0] * _COLUMNS, _PANEL_INCHES[1] * rows
    with _drawing(out, width, height) as figure:
        # Fixed margins: an automatic layout would take seconds on an ablation's models.
        figure.subplots_adjust(0.07, 0.45 / height, 0.99, 1 - 0.3 / height, 0.3, 0.55)
        for number, (name, history) in enumerate(histories.items(), 1):
            axes = figure.add_subplot(rows, _COLUMNS, number, title=name, xlabel="iteration")
            for key, label in _CURVES.items():
                if points := [(r["iteration"], r[key]) for r in history if r.get(key) is not None]:
                    axes.plot(*zip(*points, strict=True), ".-", label=label)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.yaxis.set_major_locator(MaxNLocator(4))
            if len(axes.lines) > 1:
                axes.legend(frameon=False)
    return out.getvalue()


def speed_curve(
    tried: Sequence[tuple[float, float]], best: Sequence[tuple[float, float]], title: str
) -> str:
    """Points are (real-time factor, WER). The first one `tried` is the configuration as given."""
    out = io.StringIO()
    with _drawing(out, 6.4, 4.2) as figure:
        axes = figure.add_subplot(title=title, xlabel="real-time factor", ylabel="dev WER, %")
        axes.plot(*zip(*tried, strict=True), ".", color="0.6", label="tried")
        axes.step(*zip(*best, strict=True), "o-", where="post", label="best at its speed")
        axes.plot(*tried[0], "x", color="C3", markersize=9, label="as given")
        axes.set_xlim(left=0)
        axes.legend(frameon=False)
    return out.getvalue()
