"""What the report page shows of an experiment, gathered from the store."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from meetrec.formats.files import read_json
from meetrec.formats.rttm import SpeakerTurn, read_rttm
from meetrec.formats.stm import read_stm
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.step import Job
from meetrec.pipeline.store import Store
from meetrec.report.diagram import Node
from meetrec.report.page import PassReport, SetReport


def pass_inputs(target: PlannedPass, passes: Sequence[PlannedPass]) -> dict[str, str]:
    """Which of `passes` it takes "words" or "lattices" from, directly."""
    outputs: dict[str, tuple[str, str]] = {}
    for each in passes:  # passes that come to the same job are known by the first
        outputs.setdefault(each.lattices.job.name, (each.name, "lattices"))
        for words in (each.raw_words, each.words):
            outputs.setdefault(words.name, (each.name, "words"))
    found: dict[str, str] = {}
    waiting, seen = [target.lattices.job], set()
    while waiting:
        if (job := waiting.pop()).name in seen:
            continue
        seen.add(job.name)
        name, kind = outputs.get(job.name, (target.name, ""))
        if name == target.name:
            waiting += job.inputs
        elif found.get(name) != "lattices":
            found[name] = kind
    return found


def _pass_report(each: PlannedPass, passes: Sequence[PlannedPass], store: Store) -> PassReport:
    assert each.score
    score, model = read_json(store.path(each.score) / "score.json"), each.lattices.model
    node = Node(
        each.name, model.name if model else "", score["wer"] or 0, pass_inputs(each, passes)
    )
    aligned = (store.path(each.score) / "aligned.json.gz").read_bytes()
    baseline = each.comparison.baseline if each.comparison else None
    return PassReport(node, score["by_speaker"], aligned, baseline)


def set_reports(passes: Sequence[PlannedPass], store: Store) -> list[SetReport]:
    reports = []
    for label, group in groupby(passes, lambda each: each.test.label):
        own = list(group)
        test = own[0].test
        assert test.reference
        file = store.path(test.reference["corpus"]) / test.subset / test.condition / "ref.rttm"
        turns = read_rttm(file) if file.exists() else []
        # The hypotheses repeat the segments, whose own folder may have been deleted.
        found = [
            SpeakerTurn(s.recording, s.channel, s.start, s.end, s.speaker)
            for s in read_stm(store.path(own[0].words) / "hyp.stm")
        ]
        parts = [_pass_report(each, own, store) for each in own]
        reports.append(SetReport(label, parts, turns, found))
    return reports


def training_histories(jobs: Iterable[Job], store: Store) -> dict[str, list[dict[str, Any]]]:
    """By the label of the step. One that passes on another's history, or is gone, is left out."""
    histories: dict[str, list[dict[str, Any]]] = {}
    for job in jobs:
        if (file := store.path(job) / "history.json").exists():
            history = read_json(file)
            if history and "network" not in history[0] and history not in histories.values():
                histories[job.label] = history
    return histories
