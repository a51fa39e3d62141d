"""Scores as text for a terminal, from the same dictionaries that are printed as JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

_NAMES = {
    "wer": "WER",
    "sawer": "speaker-attributed WER",
    "cpwer": "cpWER",
    "tcpwer": "tcpWER",
    "tcorcwer": "tcORC-WER",
    "greedy-tcorcwer": "greedy tcORC-WER",
}


def _cell(value: float | None) -> str:
    return "-" if value is None else str(value) if isinstance(value, int) else f"{value:.2f}"


def _table(
    title: str, keys: Sequence[str], rows: Sequence[tuple[str, Mapping[str, Any]]]
) -> list[str]:
    cells = [[title, *(key.replace("_", " ") for key in keys)]]
    for name, row in rows:
        printable = "".join(c if c.isprintable() else "?" for c in name)
        cells.append([printable, *(_cell(row[key]) for key in keys)])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, values, widths[1:])])
        for name, *values in cells
    ]


def _notes(report: Mapping[str, Any]) -> list[str]:
    notes = report.get("notes", {})
    return [f"{cause.replace('_', ' ')}: {count:.10g}" for cause, count in notes.items()]


def _comparison(test: Mapping[str, Any]) -> list[str]:
    line = f"baseline: WER {_cell(test['baseline_wer'])}%, {test['baseline_errors']} errors"
    if test["relative_change"] is not None:
        line += f"; change in errors {test['relative_change']:+.1f}%"
    if test["interval"]:
        line += " (95% interval {:+.1f}% to {:+.1f}%)".format(*test["interval"])
    pairs = f"z = {test['z']:.2f}, p = {test['p_value']:.2g}, over {test['stretches']} stretches"
    return [line, f"matched pairs: {pairs}"]


def wer_table(report: Mapping[str, Any]) -> str:
    """A row for each speaker, what was left out, and the result."""
    keys = ["words", "correct", "substitutions", "deletions", "insertions"]
    keys += ["speaker_errors"] * (report["metric"] == "sawer") + ["errors", "wer"]
    lines = [*_table("speaker", keys, [*report["by_speaker"].items(), ("total", report)]), ""]
    lines += _notes(report)
    result = f"{_NAMES[report['metric']]} {_cell(report['wer'])}%"
    result += f" ({report['errors']} errors in {report['words']} words)"
    if report.get("overlap_limit"):
        result += f", overlap limit {report['overlap_limit']}"
    if report.get("collar") is not None:
        result += f", collar {report['collar']:g} s"
    if report.get("normalizer"):
        result += f", normalizer {report['normalizer']}"
    if report.get("nce") is not None:
        result += f", NCE {report['nce']:.3f}"
    lines.append(result)
    return "\n".join(lines + (_comparison(report["comparison"]) if "comparison" in report else []))


def der_table(report: Mapping[str, Any]) -> str:
    """A row for each recording, and the result with the rules that it was scored by."""
    keys = ["scored_seconds", "missed", "false_alarm", "confusion", "der"]
    lines = _table("recording", keys, [*report["by_recording"].items(), ("total", report)])
    rules = f"collar {report['collar']:g} s, overlap {report['overlap']}"
    return "\n".join([*lines, "", *_notes(report), f"DER {_cell(report['der'])}% ({rules})"])
