"""An experiment's report: one HTML file that needs nothing else."""

import base64
import gzip
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from meetrec.formats.rttm import SpeakerTurn
from meetrec.report.diagram import Node, lay_out
from meetrec.report.plots import training_curves
from meetrec.report.tables import Row, comparison_table, results_table
from meetrec.report.templates import render


@dataclass(frozen=True)
class PassReport:
    node: Node
    by_speaker: Mapping[str, Mapping[str, Any]]
    aligned: bytes  # `aligned_json`, gzipped: the page unpacks only the pass that is looked at
    baseline: str | None = None  # the pass to set it against, if not the one before it


@dataclass(frozen=True)
class SetReport:
    """One set, condition and segmentation."""

    label: str
    passes: Sequence[PassReport]
    reference: Sequence[SpeakerTurn]
    found: Sequence[SpeakerTurn]


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _timelines(test: SetReport) -> str:
    """{recording: {side: {speaker: spans}}}, where more than one person speaks."""
    sides: dict[str, dict[str, dict[str, list]]] = {}
    for side, turns in (("reference", test.reference), ("system", test.found)):
        for turn in sorted(turns, key=lambda turn: turn.start):
            own = sides.setdefault(turn.recording, {"reference": {}, "system": {}})[side]
            own.setdefault(turn.speaker, []).append([round(turn.start, 2), round(turn.end, 2)])
    meetings = {name: own for name, own in sorted(sides.items()) if len(own["reference"]) > 1}
    return _base64(gzip.compress(json.dumps(meetings).encode(), 6, mtime=0))


def _browsed(test: SetReport) -> dict[str, Any]:
    passes = [
        {"name": each.node.name, "baseline": each.baseline, "speakers": each.by_speaker}
        | {"aligned": _base64(each.aligned)}
        for each in test.passes
    ]
    return {"label": test.label, "passes": passes, "timelines": _timelines(test)}


def alignments_in(page: str) -> dict[tuple[str, str], bytes]:
    """The `PassReport.aligned` that a page holds, by the labels of test set and pass."""
    data = re.search(r'<script id="data" type="application/json">(.*?)</script>', page, re.DOTALL)
    return {
        (test["label"], each["name"]): base64.b64decode(each["aligned"])
        for test in (json.loads(data[1]) if data else [])
        for each in test["passes"]
    }


def report_page(
    title: str,
    command: str,
    notes: Sequence[str],
    rows: Sequence[Row],
    tests: Sequence[SetReport],
    histories: Mapping[str, Sequence[Mapping[str, Any]]],
) -> str:
    return render(
        "report.html",
        title=title,
        command=command,
        notes=notes,
        results=results_table(rows),
        methods=comparison_table(rows),
        tests=tests,
        diagrams=[lay_out([each.node for each in test.passes]) for test in tests],
        curves=_base64(training_curves(histories).encode()) if histories else None,
        data=[_browsed(test) for test in tests],
    )
