"""The table of results, in Markdown."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

Row = dict[str, Any]


def _cell(text: str) -> str:
    return re.sub(r"([|<>`*\[\]\\])", r"\\\1", " ".join(text.split()))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int) -> list[str]:
    """Aligned, so that it also reads well in a terminal. The first `labels` columns are text."""
    cells = [[_cell(text) for text in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["-" * (width - 1) + "-:"[n >= labels] for n, width in enumerate(widths)]
    lines = []
    for row in (cells[0], rule, *cells[1:]):
        padded = (
            t.rjust(widths[n]) if n >= labels else t.ljust(widths[n]) for n, t in enumerate(row)
        )
        lines.append(f"| {' | '.join(padded)} |")
    return lines


def results_table(rows: Sequence[Row]) -> list[str]:
    """A line for each pass of each condition, with the sets side by side."""
    sets = list(dict.fromkeys(row["set"] for row in rows))
    lines: dict[tuple[str, str, str], dict[str, Row]] = {}
    for row in rows:
        key = row["condition"].upper(), row["segmentation"], row["pass"]
        lines.setdefault(key, {})[row["set"]] = row
    header = ["Condition", "Segments", "Pass", *(f"{s} WER" for s in sets), "RTF", "RTF so far"]
    body = [
        [
            *key,
            *(f"{own[name]['wer']:.1f}" for name in sets),
            *(f"{own[sets[-1]][speed]:.3f}" for speed in ("rtf", "rtf_total")),
        ]
        for key, own in lines.items()
    ]
    return markdown_table(header, body, labels=3)


def results_page(
    rows: Sequence[Row], command: str, notes: Sequence[str], cpu_seconds: float
) -> Iterator[str]:
    yield from ("# Results", "", *(f"    {line}" for line in command.splitlines()), "")
    yield from results_table(rows)
    yield ""
    yield "WER is in percent; weights are tuned on dev. RTF is CPU seconds per second of audio."
    yield f"The whole experiment, training included, took {cpu_seconds:,.0f} CPU seconds."
    yield from notes
