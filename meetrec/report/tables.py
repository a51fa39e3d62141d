"""The tables of results, and their Markdown."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from textwrap import wrap
from typing import Any, NamedTuple

from meetrec import __version__

Row = dict[str, Any]


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int  # the first columns, which hold text


def _cell(text: str) -> str:
    """A list such as [dev,eval] is left as it is: brackets make a link only before ( or [."""
    return re.sub(r"([|<>`*\\]|\](?=[(\[]))", r"\\\1", " ".join(text.split()))


def markdown_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], labels: int, remarks: int = 0
) -> list[str]:
    """Aligned, so that it also reads well in a terminal.

    The first `labels` and the last `remarks` columns are text, and the others are numbers.
    """
    numbers = range(labels, len(header) - remarks)
    cells = [[_cell(text) for text in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["-" * (width - 1) + "-:"[n in numbers] for n, width in enumerate(widths)]
    lines = []
    for row in (cells[0], rule, *cells[1:]):
        padded = (
            t.rjust(widths[n]) if n in numbers else t.ljust(widths[n]) for n, t in enumerate(row)
        )
        lines.append(f"| {' | '.join(padded)} |")
    return lines


def _nce(row: Row) -> str:
    return "" if row.get("nce") is None else f"{row['nce']:.2f}"


def results_table(rows: Sequence[Row]) -> Table:
    """A line for each pass of each condition, with the sets side by side."""
    sets = list(dict.fromkeys(row["set"] for row in rows))
    lines: dict[tuple[str, str, str], dict[str, Row]] = {}
    for row in rows:
        key = row["condition"].upper(), row["segmentation"], row["pass"]
        lines.setdefault(key, {})[row["set"]] = row
    header = ["Condition", "Segments", "Pass", *(f"{s} WER" for s in sets), "RTF", "RTF so far"]
    with_nce = any(row.get("nce") is not None for row in rows)
    header += [f"{sets[-1]} NCE"] if with_nce else []
    body = [
        [
            *key,
            *(f"{own[name]['wer']:.1f}" for name in sets),
            *(f"{own[sets[-1]][speed]:.3f}" for speed in ("rtf", "rtf_total")),
            *[_nce(own[sets[-1]])] * with_nce,
        ]
        for key, own in lines.items()
    ]
    return Table(header, body, labels=3)


def change_text(row: Row) -> str:
    if row["relative_change"] is None or row["interval"] is None:
        return "n/a"
    return "{:+.1f} ({:+.1f}, {:+.1f})".format(row["relative_change"], *row["interval"])


def comparison_table(rows: Sequence[Row]) -> Table:
    """A line for each method, on the last set that was run; dev's change stands beside it."""
    compared = [row for row in rows if "method" in row]
    if not compared:
        return Table([], [], 0)
    last = compared[-1]["set"]
    on_dev = {
        (r["condition"], r["segmentation"], r["pass"]): r for r in compared if r["set"] == "dev"
    }
    header = ["Method", "Condition", "Pass", "Baseline", "Paper", "Baseline WER", f"{last} WER"]
    header += ["Change, % (95% interval)", "On dev", "Training, CPU s", "RTF"]
    body = []
    for row in (each for each in compared if each["set"] == last):
        dev = on_dev.get((row["condition"], row["segmentation"], row["pass"]))
        labels = [row["method"], f"{row['condition'].upper()} {row['segmentation']}", row["pass"]]
        labels += [row["baseline"], row["paper"] or ""]
        wers = [f"{row[key]:.1f}" for key in ("baseline_wer", "wer")]
        changes = [change_text(row), change_text(dev).split()[0] if dev else ""]
        body.append([*labels, *wers, *changes, f"{row['training_cpu']:.0f}", f"{row['rtf']:.3f}"])
    return Table(header, body, labels=5)


def summary(rows: Sequence[Row]) -> list[str]:
    lines, methods = markdown_table(*results_table(rows)), comparison_table(rows)
    return [*lines, "", *markdown_table(*methods)] if methods.rows else lines


def _settings(options: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in options.items():
        if isinstance(value, Mapping) and value:
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={json.dumps(value, separators=(',', ':'), ensure_ascii=False)}"


def _option_lines(groups: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """An indented block, in which Markdown takes everything as text."""
    for group in groups:
        first, *others = group["steps"]
        more = f", and {len(others)} more" * bool(others)
        yield f"    {group['kind']}: {' '.join(first.split())}{more}"
        lines = wrap(" ".join(_settings(group["values"])), 92, break_long_words=False)
        yield from (" " * 8 + line for line in lines)


def results_page(
    rows: Sequence[Row],
    command: str,
    notes: Sequence[str],
    cpu_seconds: float,
    options: Sequence[Mapping[str, Any]] = (),
    tuned: bool = True,
) -> Iterator[str]:
    yield from ("# Results", "", *(f"    {line}" for line in command.splitlines()), "")
    yield from markdown_table(*results_table(rows))
    yield ""
    weights = "; weights are tuned on dev" * tuned
    yield f"WER is in percent{weights}. RTF is CPU seconds per second of audio."
    yield f"The whole experiment, training included, took {cpu_seconds:,.0f} CPU seconds."
    yield f"This page was written by meetrec {__version__}."
    yield from notes
    if (methods := comparison_table(rows)).rows:
        yield from ("", "## What each method brings", "", *markdown_table(*methods), "")
        yield "A change is relative, and below zero is better; its interval is a bootstrap over"
        yield "segments. Training is what the method needs beyond its baseline."
    if options:
        yield from ("", "## Options", "", "What the steps ran with, defaults included:", "")
        yield from _option_lines(options)
