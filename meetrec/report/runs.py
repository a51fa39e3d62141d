"""The table of `meetrec compare`."""

from collections.abc import Sequence
from pathlib import Path

from meetrec.report.tables import Row, change_text, markdown_table

OTHER_REFERENCES = "references differ"
WITHOUT_ALIGNMENTS = "alignments are gone"
_LEVEL = 0.05


def _against(row: Row) -> str:
    """The baseline's run, and whatever else of it differs from the row."""
    if not (baseline := row["baseline"]):
        return ""
    names = baseline | {"condition": baseline["condition"].upper()}
    others = [names[k] for k in ("condition", "segmentation", "pass") if baseline[k] != row[k]]
    return " ".join([str(baseline["run"]), *others])


def _test(row: Row) -> list[str]:
    if (p := row["p_value"]) is None:
        return [row["unpaired"] or "", "", ""]
    verdict = (
        "" if p >= _LEVEL else "better" if row["errors"] < row["baseline"]["errors"] else "worse"
    )
    return [change_text(row), f"{p:.3f}" if p >= 0.001 else f"{p:.0e}", verdict]


def runs_table(rows: Sequence[Row], folders: Sequence[Path]) -> list[str]:
    """`rows` are those of `compare_runs`, and `folders` those of its runs."""
    header = ["Set", "Condition", "Segments", "Run", "Overrides", "Pass", "WER", "RTF", "Against"]
    header += ["Change, % (95% interval)", "p", ""]
    body = [
        [
            *(row["set"], row["condition"].upper(), row["segmentation"], str(row["run"])),
            *(" ".join(row["overrides"]), row["pass"]),
            "n/a" if row["wer"] is None else f"{row['wer']:.1f}",
            *(f"{row['rtf_total']:.3f}", _against(row), *_test(row)),
        ]
        for row in rows
    ]
    lines = [*markdown_table(header, body, labels=6), ""]
    if any(row["p_value"] is not None for row in rows):
        lines.append(
            "A change is relative, in errors. p is that of the matched pairs test; "
            f"below {_LEVEL}, a run is called better or worse."
        )
    shown = {row["run"] for row in rows}
    for number, folder in enumerate(folders):
        lines.append(
            f"Run {number} is {folder}" + ", which has no such row" * (number not in shown)
        )
    return lines
