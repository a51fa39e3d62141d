"""Praat's TextGrid files, written by praatio."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from praatio import textgrid

from meetrec.formats.files import replacing


def write_textgrid(
    path: str | Path, tiers: Mapping[str, Sequence[tuple[float, float, str]]], duration: float
) -> None:
    """Each tier is (start, end, label) in seconds and in order. Gaps become empty intervals."""
    grid = textgrid.Textgrid(0, duration)
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, intervals, 0, duration))
    with replacing(path) as temporary:
        grid.save(str(temporary), "long_textgrid", True, minimumIntervalLength=None)
