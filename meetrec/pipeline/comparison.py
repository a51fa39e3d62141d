"""Recorded runs side by side: what sets each apart, and whether it differs by more than chance."""

import gzip
import json
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import unknown
from meetrec.pipeline.run_folders import place_of
from meetrec.pipeline.runs import Run, label_of, recorded_runs, settings_of
from meetrec.report.aligned import Alignments, as_results, read_aligned
from meetrec.report.page import alignments_in
from meetrec.report.runs import OTHER_REFERENCES, WITHOUT_ALIGNMENTS
from meetrec.report.tables import Row
from meetrec.scoring.counts import CORRECT
from meetrec.scoring.significance import compare

_SETTINGS_SHOWN = 4
_PLACE = ("set", "condition", "segmentation", "pass")
_NO_TEST = dict.fromkeys(("baseline", "relative_change", "interval", "p_value", "unpaired"))


def runs_in(folders: Sequence[Path]) -> list[Run]:
    """In the order given, and each once."""
    runs: dict[Path, Run] = {}
    for folder in folders:
        if not folder.is_dir():
            raise MeetrecError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
        if not (found := recorded_runs(folder)):
            raise MeetrecError(f"{folder}: no finished run is in this folder")
        for run in found:
            runs.setdefault(run.folder.resolve(), run)
    return list(runs.values())


def _differing(each: Sequence[dict[str, str]]) -> list[list[str]]:
    """For each dictionary, the keys and values that are not common to all."""
    return [
        [
            f"{key}={value}" if value else key
            for key, value in own.items()
            if any(other.get(key) != value for other in each)
        ]
        for own in each
    ]


def _settings(run: Run) -> dict[str, str]:
    pairs = [("meetrec", run.version or "unknown"), *settings_of(run.config)]
    return {
        key: value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
        for key, value in pairs
    }


def differences(runs: Sequence[Run]) -> list[list[str]]:
    """The overrides that differ. Runs with the same ones also get the settings that do."""
    labels = _differing([run.overrides for run in runs])
    groups: dict[frozenset[str], list[int]] = {}
    for number, label in enumerate(labels):
        groups.setdefault(frozenset(label), []).append(number)
    for group in groups.values():
        for number, own in zip(group, _differing([_settings(runs[n]) for n in group]), strict=True):
            more = len(own) - _SETTINGS_SHOWN
            labels[number] += own[:_SETTINGS_SHOWN] + [f"and {more} more"] * (more > 0)
    return labels


def _stored_alignments(run: Run, row: Row) -> Iterator[bytes]:
    """From the store, or else from report.html, for runs of release 0.1 or with no store."""
    file, page = run.folder / f"scores/{place_of(row)}/score/aligned.json.gz", "report.html"
    if file.is_file():
        yield file.read_bytes()
    yield alignments_in((run.folder / page).read_text("utf-8"))[label_of(row), row["pass"]]


def _alignments(run: Run, row: Row) -> Alignments | None:
    with suppress(OSError, EOFError, zlib.error, ValueError, KeyError):
        for packed in _stored_alignments(run, row):
            found = read_aligned(gzip.decompress(packed))
            errors = sum(pair.kind != CORRECT for pairs in found.values() for pair in pairs)
            if errors == row["errors"]:  # otherwise the stored result has been recomputed
                return found
    return None


def _reference_words(alignments: Alignments) -> Counter[tuple[Any, ...]]:
    words = (
        (key[:3], tuple(pair.reference.lower() for pair in pairs if pair.reference))
        for key, pairs in alignments.items()
    )
    return Counter(each for each in words if each[1])


def _chosen_rows(run: Run, passes: Sequence[str], sets: Sequence[str]) -> list[Row]:
    rows = [row for row in run.rows if not sets or row["set"] in sets]
    if passes:
        return [row for row in rows if row["pass"] in passes]
    return list({label_of(row): row for row in rows}.values())  # the last pass of each


def _baseline(lines: Sequence[tuple[int, Row]], number: int, row: Row, by_pass: bool) -> int | None:
    """The index of the line that is most like `row`, in the first earlier run that has one."""
    for keys in (("condition", "segmentation"), ("condition",), ("segmentation",), ()):
        for same in ((*keys, "pass"), keys) if by_pass else (keys,):
            alike = [
                (earlier, index)
                for index, (earlier, other) in enumerate(lines)
                if earlier < number and all(other[key] == row[key] for key in ("set", *same))
            ]
            if alike:
                return min(alike)[1]
    return None


def compare_runs(
    runs: Sequence[Run], passes: Sequence[str] = (), sets: Sequence[str] = ()
) -> list[Row]:
    """Rows of results.json, each compared with the matching row of the first run that has one."""
    for flag, key, names in (("--pass", "pass", passes), ("--set", "set", sets)):
        known = {row[key] for run in runs for row in run.rows}
        for name in sorted(set(names) - known):
            raise unknown(flag, name, known)
    lines = [(n, row) for n, run in enumerate(runs) for row in _chosen_rows(run, passes, sets)]
    lines.sort(key=lambda line: label_of(line[1]))

    @cache
    def of_baseline(index: int) -> Alignments | None:
        return _alignments(runs[lines[index][0]], lines[index][1])

    def against(index: int, run: Run, row: Row) -> Row:
        number, other = lines[index]
        about = {"baseline": {"run": number} | {key: other[key] for key in (*_PLACE, "errors")}}
        before, after = of_baseline(index), _alignments(run, row)
        if before is None or after is None:
            return about | {"unpaired": WITHOUT_ALIGNMENTS}
        # Where a reference offers alternatives, two runs may align with different words of it.
        digest = run.references.get(label_of(row))
        same_files = digest and digest == runs[number].references.get(label_of(other))
        if not same_files and _reference_words(before) != _reference_words(after):
            return about | {"unpaired": OTHER_REFERENCES}
        baseline, system = as_results(before, after)
        test = compare(baseline, system).to_json()
        return about | {key: test[key] for key in ("relative_change", "interval", "p_value")}

    labels, table = differences(runs), []
    for number, row in lines:
        run, index = runs[number], _baseline(lines, number, row, bool(passes))
        line = {"run": number, "folder": str(run.folder), "overrides": labels[number]}
        line |= {key: row[key] for key in (*_PLACE, "words", "errors", "wer", "rtf_total")}
        table.append(line | _NO_TEST | ({} if index is None else against(index, run, row)))
    return table
