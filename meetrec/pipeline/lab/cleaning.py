"""`meetrec clean`: finding the results in a store that no run needs, and deleting them."""

import os
import shutil
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meetrec.pipeline.catalog import DAMAGED, INVENTORIES, RECORDS, read_record
from meetrec.pipeline.integrity import RESULT_NAME
from meetrec.pipeline.lab.journal import LOGS, cleaning_lock, journals_in, notes_in
from meetrec.pipeline.step import OWN_FOLDER_MARK
from meetrec.pipeline.store import claim_folder

_MODEL_FILES = ("model.npz", "network.npz", "history.json")  # files that make a result a model
_DELETING = ".deleting"


@dataclass
class Survey:
    """The folders of a store, by whether they may be deleted."""

    unneeded: list[Path] = field(default_factory=list)
    intermediate: list[Path] = field(default_factory=list)  # needed only to compute more
    version_1: list[Path] = field(default_factory=list)  # of runs that left no record
    kept: list[Path] = field(default_factory=list)
    missing_experiments: list[Path] = field(default_factory=list)


def _links_in(folder: Path) -> Iterator[Path]:
    """Where the links below an experiment's folder lead."""
    for place, folders, files in os.walk(folder):
        if OWN_FOLDER_MARK in files and _is_store(Path(place)):
            folders.clear()
            continue
        links = (Path(place, name) for name in folders + files)
        yield from (link.resolve() for link in links if link.is_symlink())


def _is_store(folder: Path) -> bool:
    return (read_record(folder / OWN_FOLDER_MARK) or {}).get("kind") == "store"


def stores_of(folder: Path) -> list[Path]:
    linked = {parent for target in set(_links_in(folder)) for parent in target.parents}
    found = {folder.resolve(), (folder / "store").resolve(), *notes_in(folder).values(), *linked}
    return sorted(filter(_is_store, found))


def _named_steps(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and isinstance(value.get("step"), str):
        yield value["step"]
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _named_steps(item)


def _with_inputs(store: Path, names: Iterable[str]) -> set[str]:
    """These folders, and all that they were made from."""
    leads_to = defaultdict[str, set[str]](set)
    for file in [*store.glob(f"{RECORDS}/*.json"), *store.glob("[!.]*/step.json")]:
        name = file.parent.name if file.name == "step.json" else file.stem
        record = read_record(file) or {}
        leads_to[name].update(_named_steps(record.get("arguments")))
        if "folder" in record:  # one of version 1, known by two names
            leads_to[name].add(record["folder"])
            leads_to[record["folder"]].add(name)
    for link in filter(Path.is_symlink, store.iterdir()):
        leads_to[link.name] = {link.readlink().name}
    found, waiting = set[str](), list(names)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += leads_to[name]
    return found


def survey(store: Path, folder: Path, forget_missing: bool) -> Survey:
    """`folder` is the experiment that was asked about; all others on the store count too."""
    found, own_runs = Survey(), notes_in(folder)
    entries = journals_in(store)
    live, needs, results = set[str](), set[str](), set[str]()
    experiments = {folder}
    latest = {(each.experiment, each.facts["command"]): each for each in entries}
    for entry in entries:
        facts, is_there = entry.facts, (entry.experiment / OWN_FOLDER_MARK).exists()
        if entry.state == "running":
            live.update(facts["needs"])
        if entry.name in own_runs or (entry.experiment / LOGS / f"{entry.name}.json").exists():
            is_needed = (
                not facts.get("recorded") and entry is latest[entry.experiment, facts["command"]]
            )
        else:  # its folder may only have been moved, or lie on a disk that is not mounted
            is_needed = not is_there and not forget_missing
            found.missing_experiments += [entry.experiment] * is_needed
        if is_there:
            experiments.add(entry.experiment)
        if is_needed:
            needs.update(facts["needs"])
            results.update(facts["results"])
    targets = (target for each in experiments for target in _links_in(each))
    results |= {t.relative_to(store).parts[0] for t in targets if store in t.parents}
    needs = _with_inputs(store, needs | results | live)
    for each in sorted(store.iterdir()):
        if each.is_symlink() or not each.is_dir() or not (name := RESULT_NAME.search(each.name)):
            continue
        record = read_record(each / "step.json") or {}
        is_small_or_costly = "content" in record or any((each / f).exists() for f in _MODEL_FILES)
        if each.suffix in (DAMAGED, _DELETING):
            found.unneeded.append(each)
        elif name[0] in live:
            found.kept.append(each)
        elif each.name.startswith("."):  # a checkpoint, or what a killed run was writing
            is_of_use = each.suffix == ".scratch" and (name[0] in needs or not entries)
            (found.kept if is_of_use else found.unneeded).append(each)
        elif each.name != name[0] or not record:
            continue  # not meetrec's
        elif each.name in results or (each.name in needs and is_small_or_costly):
            found.kept.append(each)
        elif each.name in needs:
            found.intermediate.append(each)
        else:
            (found.version_1 if record.get("format") == 1 else found.unneeded).append(each)
    found.missing_experiments = sorted(set(found.missing_experiments))
    return found


def bytes_in(folders: Iterable[Path], counted: set[int]) -> int:
    """Hard links count once: `counted` holds the inodes seen so far."""
    total = 0
    for place, _, files in (each for folder in folders for each in os.walk(folder)):
        for name in files:
            try:
                status = Path(place, name).lstat()
            except OSError:  # a running step has moved it
                continue
            total += status.st_size * (status.st_ino not in counted)
            counted.add(status.st_ino)
    return total


def delete(store: Path, folder: Path, intermediates: bool, forget_missing: bool) -> None:
    claim_folder(store, "store")
    with cleaning_lock(store):  # renaming is quick, so no run waits for long
        found = survey(store, folder, forget_missing)
        for each in found.unneeded + found.intermediate * intermediates:
            (store / INVENTORIES / f"{each.name}.json").unlink(missing_ok=True)
            each.rename(store / f".deleted-{uuid.uuid4().hex[:16]}{_DELETING}")
    for each in store.glob(f".*{_DELETING}"):
        shutil.rmtree(each, ignore_errors=True)
