"""What an experiment's folder shows of the store: rows of results, and readable links."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from meetrec import __version__
from meetrec.formats.files import read_json
from meetrec.pipeline.plan.experiment import Plan
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.report import set_reports, training_histories
from meetrec.pipeline.run_folders import REFERENCES, place_of, record_run
from meetrec.pipeline.runs import ABOUT
from meetrec.pipeline.step import Job, Source, ancestry, readable
from meetrec.pipeline.store import Store
from meetrec.report.page import report_page
from meetrec.report.tables import Row, results_page

_COUNTS = ("words", "errors", "wer", "substitutions", "deletions", "insertions")


def _on_audio(target: Job, subsets: Sequence[str], tuning: bool = False) -> set[str]:
    """The jobs on the way to `target` that work on the audio of these sets."""
    found: set[str] = set()
    for job in ancestry([target]):
        reads_audio = job.arguments.get("subset") in subsets or any(
            i.name in found for i in job.inputs
        )
        if reads_audio and (tuning or "reference" not in job.arguments):
            found.add(job.name)
    return found


def result_rows(
    passes: Sequence[PlannedPass], store: Store, costs: Mapping[str, float]
) -> list[dict[str, Any]]:
    """`costs` are the CPU seconds of each job."""

    def cost(names: set[str]) -> float:
        return sum(costs[name] for name in sorted(names))

    so_far = {each.words.name: _on_audio(each.words, [each.test.subset]) for each in passes}
    rows = []
    for each in passes:
        assert each.score
        test, score = each.test, read_json(store.path(each.score) / "score.json")
        jobs = so_far[each.words.name]
        before = jobs - {each.lattices.job.name}
        earlier = [
            so_far[other.words.name] for other in passes if other.lattices.job.name in before
        ]
        row: dict[str, Any] = {
            "set": test.subset,
            "condition": test.condition,
            "segmentation": test.segmentation,
        }
        row |= {"pass": each.name, **{key: score[key] for key in _COUNTS}}
        row["nce"] = score.get("nce")
        row["rtf"] = cost(jobs.difference(*earlier)) / score["seconds"]
        row["rtf_total"] = cost(jobs) / score["seconds"]
        row |= read_json(store.path(each.weights) / "weights.json")
        if each.comparison and each.change:
            row |= vars(each.comparison) | read_json(store.path(each.change) / "change.json")
            baseline = {job.name for job in ancestry([each.change.arguments["baseline"]])}
            own = {job.name for job in ancestry([each.words])} - baseline
            row["training_cpu"] = cost(own - _on_audio(each.words, ["dev", "eval"], tuning=True))
        rows.append(row)
    return rows


def _output_links(planned: PlannedPass, place: str, store: Store) -> dict[str, Path]:
    words = store.path(planned.words)
    links = {f"hyp/{place}.{kind}": words / f"hyp.{kind}" for kind in ("ctm", "stm")}
    return links | {f"lattices/{place}": store.path(planned.lattices.job)}


def _links(plan: Plan, rows: Sequence[Row], store: Store) -> dict[str, Path]:
    """Readable names for a run's results. Lattices that were deleted to save space get none."""
    links = {f"models/{name}": store.path(job) for name, job in plan.models.items()}
    for each, row in zip(plan.passes, rows, strict=True):
        assert each.test.reference and each.score
        place, test = place_of(row), f"{each.test.subset}/{each.test.condition}"
        references = store.path(each.test.reference["corpus"]) / test
        links |= {f"hyp/{test}/{name}": references / name for name in REFERENCES}
        links |= _output_links(each, place, store)
        scored = {"score": each.score, "weights": each.weights, "change": each.change}
        links |= {f"scores/{place}/{name}": store.path(job) for name, job in scored.items() if job}
    for each in plan.unlabelled:
        place = f"{each.test.subset}/{each.test.condition}/{each.name}"
        links |= _output_links(each, place, store)
    return {name: target for name, target in links.items() if target.exists()}


def resolved_options(jobs: Iterable[Job]) -> list[dict[str, Any]]:
    """Each set of options that steps ran with, defaults included, and the labels of those steps."""
    groups: dict[str, dict[str, Any]] = {}
    for job in jobs:
        for value in job.arguments.values():
            if is_dataclass(value) and not isinstance(value, Job | Source):
                group = {"kind": type(value).__name__, "steps": [], "values": readable(value)}
                groups.setdefault(json.dumps(group), group)["steps"].append(job.label)
    return list(groups.values())


def write_results(
    folder: Path, plan: Plan, store: Store, config: dict[str, Any], command: str
) -> list[dict[str, Any]]:
    """Record a finished run and show it as the latest. Returns the rows of results.json."""
    jobs = ancestry(plan.targets)
    costs = {job.name: store.record(job)["cpu_seconds"] for job in jobs}
    rows, options = result_rows(plan.passes, store, costs), resolved_options(jobs)
    summary = results_page(
        rows, command, plan.notes, sum(costs.values()), options, tuned=bool(config["tune_on"])
    )
    details = set_reports(plan.passes, store), training_histories(jobs, store)
    pages = {
        "RESULTS.md": "\n".join(summary),
        "report.html": report_page(str(config["recipe_name"]), command, plan.notes, rows, *details),
    }
    about = {"version": __version__, "command": command, "options": options}
    record_run(folder, command, config | {ABOUT: about}, rows, pages, _links(plan, rows, store))
    return rows
