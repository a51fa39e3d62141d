"""What an experiment's folder shows of the store: rows of results, and readable links."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from meetrec.formats.files import read_json, replacing, write_json, write_lines
from meetrec.pipeline.plan.experiment import Plan
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.report import set_reports, training_histories
from meetrec.pipeline.step import Job
from meetrec.pipeline.store import Store, ancestry
from meetrec.report.page import report_page
from meetrec.report.tables import results_page

_COUNTS = ("words", "errors", "wer", "substitutions", "deletions", "insertions")
_REFERENCES = ("ref.stm", "ref.rttm", "ref.uem")


def _on_audio(target: Job, subsets: Sequence[str], tuning: bool = False) -> set[str]:
    """The jobs on the way to `target` that work on the audio of these sets."""
    found: set[str] = set()
    for job in ancestry([target]):
        hears = job.arguments.get("subset") in subsets or any(i.name in found for i in job.inputs)
        if hears and (tuning or "reference" not in job.arguments):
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


def link_results(
    folder: Path, passes: Sequence[PlannedPass], models: Mapping[str, Job], store: Store
) -> None:
    """Readable names for this run's results. Those of earlier runs stay in the store."""
    links = {Path("models", name): store.path(job) for name, job in models.items()}
    for each in passes:
        place = Path(each.test.subset, each.test.condition, each.test.segmentation)
        links["lattices" / place / each.name] = store.path(each.lattices.job)
        assert each.test.reference
        references = store.path(each.test.reference["corpus"]) / place.parent
        links |= {"hyp" / place.parent / name: references / name for name in _REFERENCES}
        for kind in ("ctm", "stm"):
            links["hyp" / place / f"{each.name}.{kind}"] = store.path(each.words) / f"hyp.{kind}"
    for top in ("models", "lattices", "hyp"):
        for old in sorted((folder / top).rglob("*"), reverse=True):
            if old.is_symlink() and old.relative_to(folder) not in links:
                old.unlink()
            elif not old.is_symlink() and old.is_dir() and not any(old.iterdir()):
                old.rmdir()
    for name, target in links.items():
        with replacing(folder / name) as temporary:
            temporary.symlink_to(os.path.relpath(target.resolve(), temporary.parent.resolve()))


def write_results(
    folder: Path, plan: Plan, store: Store, config: dict[str, Any], command: str
) -> list[dict[str, Any]]:
    """Lay out a finished experiment, and return the rows of results.json."""
    jobs = ancestry(plan.targets)
    costs = {job.name: store.record(job)["cpu_seconds"] for job in jobs}
    rows = result_rows(plan.passes, store, costs)
    link_results(folder, plan.passes, plan.models, store)
    write_json(folder / "config.json", config)
    write_json(folder / "results.json", rows)
    write_lines(folder / "RESULTS.md", results_page(rows, command, plan.notes, sum(costs.values())))
    details = set_reports(plan.passes, store), training_histories(jobs, store)
    page = report_page(str(config["recipe_name"]), command, plan.notes, rows, *details)
    write_lines(folder / "report.html", [page])
    return rows
