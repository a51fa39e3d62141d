"""`meetrec status`: how far an experiment's runs have come."""

import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.pipeline.lab.journal import LOGS, JournalEntry, journals_in, notes_in
from meetrec.pipeline.step import OWN_FOLDER_MARK
from meetrec.progress import duration

_STATES = ("done", "cached", "running", "waiting", "failed")
_SHOWN_WAITING = 10


def check_experiment(folder: Path) -> None:
    if not any(any(folder.glob(f"{place}{OWN_FOLDER_MARK}")) for place in ("", "[0-9]*/")):
        raise MeetrecError(f"{folder}: not an experiment folder; give the exp_dir of a run")


def _step_line(step: dict, is_live: bool) -> str:
    state, about = step["state"], ""
    if state == "running" and not is_live:
        state = "stopped"
    elif state == "running":
        about = ", ".join(filter(None, [duration(time.time() - step["since"]), step.get("at")]))
    elif state == "failed":
        about = step["error"]
    elif state == "done":
        about = f"{duration(step['cpu'])} of CPU"
    elif step.get("estimate"):
        about = f"about {duration(step['estimate'])} of CPU"
    return f"  {state:<8} {step['label']}" + f": {about}" * bool(about)


def _run_lines(entry: JournalEntry, log: Path | None, every_step: bool) -> Iterator[str]:
    facts, is_live = entry.facts, entry.state == "running"
    started = time.strftime("%Y-%m-%d %H:%M", time.localtime(facts["started"]))
    took = duration((time.time() if is_live else facts["updated"]) - facts["started"])
    yield facts["command"]
    if is_live:
        where = f"process {facts['process']} on {facts['host']}"
        yield f"Running for {took}, since {started}, as {where}."
    else:
        yield f"{entry.state.capitalize()} after {took}; it started at {started}."
    counts = Counter(step["state"] for step in facts["steps"])
    names = {"running": "running" if is_live else "stopped"}
    parts = [f"{counts[each]} {names.get(each, each)}" for each in _STATES if counts[each]]
    yield f"Steps: {', '.join(parts) or 'none planned yet'}."
    if is_live and facts["seconds_left"] is not None:
        left, since = facts["seconds_left"], time.time() - facts["updated"]
        yield f"Time left: about {duration(max(left - since, left / 10))}."
    for state in _STATES if every_step else _STATES[2:]:
        own = [step for step in facts["steps"] if step["state"] == state]
        shown = own if every_step or state != "waiting" else own[:_SHOWN_WAITING]
        yield from (_step_line(step, is_live) for step in shown)
        if len(shown) < len(own):
            yield f"  and {len(own) - len(shown)} more; --all lists every step"
    if not is_live and entry.state != "finished":
        yield "Run the same command again to resume."
    if log:
        yield f"Log: {log}"


def status(folder: Path, every_step: bool = False) -> list[str]:
    """The status of each active run, and of the latest run in each folder."""
    check_experiment(folder)
    notes = notes_in(folder)
    entries = [each for store in set(notes.values()) for each in journals_in(store)]
    entries = sorted((e for e in entries if e.name in notes), key=lambda e: e.facts["started"])
    if not entries:
        results = " Its results are in RESULTS.md." * (folder / "RESULTS.md").exists()
        return [f"{folder} has no log of a run.{results}"]
    latest, lines = {each.experiment: each for each in entries}, []
    for entry in entries:
        if entry.state == "running" or entry is latest[entry.experiment]:
            places = (folder.glob(f"{each}{LOGS}/{entry.name}.log") for each in ("", "[0-9]*/"))
            log = next((file for files in places for file in files), None)
            lines += [*_run_lines(entry, log, every_step), ""]
    return lines[:-1]
