"""Recording a finished run under `runs/`, and showing it at the top of its experiment folder."""

import logging
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from meetrec.errors import MeetrecError
from meetrec.formats.files import replacing, write_json, write_lines
from meetrec.formats.outputs import user_outputs
from meetrec.pipeline.integrity import RESULT_NAME
from meetrec.pipeline.links import Link, listed_links, update_links
from meetrec.pipeline.runs import (
    FORMAT,
    RECORD,
    RUNS,
    read_run,
    reference_digests,
    run_name,
    settings_of,
    shows_unrecorded_run,
)
from meetrec.report.tables import Row

# config.json goes first: from then on, the top of the folder is known to be recorded.
_FILES = ("config.json", "results.json", "RESULTS.md", "report.html")
_SHOWN = ("models/", "lattices/", "hyp/")  # the links that also stand at the top
REFERENCES = ("ref.stm", "ref.rttm", "ref.uem")
_log = logging.getLogger(__name__)


def place_of(row: Row) -> str:
    """Where a pass stands under `hyp/`, `lattices/` and `scores/`."""
    return "/".join(row[key] for key in ("set", "condition", "segmentation", "pass"))


def _copy_files(source: Path, target: Path) -> None:
    for name in _FILES:
        if (source / name).is_file():
            with replacing(target / name) as temporary:
                shutil.copyfile(source / name, temporary)


def _write_record(folder: Path, created: float, references: Mapping[str, str]) -> None:
    write_json(folder / RECORD, {"format": FORMAT, "created": created, "references": references})


def _unlisted_links(folder: Path) -> set[Link]:
    """Release 0.1 did not list its links: they are those that its results name."""
    names = [f"models/{link.name}" for link in folder.glob("models/*")]
    with suppress(MeetrecError):
        for row in read_run(folder).rows:
            place = place_of(row)
            names += [f"lattices/{place}", f"hyp/{place}.ctm", f"hyp/{place}.stm"]
            names += [f"hyp/{row['set']}/{row['condition']}/{name}" for name in REFERENCES]
    links = {(n, str((folder / n).readlink())) for n in names if (folder / n).is_symlink()}
    return {
        (name, text)
        for name, text in links
        if text.startswith("..") and any(map(RESULT_NAME.fullmatch, Path(text).parts))
    }


def _errors(rows: list[Row]) -> dict[str, int]:
    return {place_of(row): row["errors"] for row in rows}


def _record_old_run(folder: Path, links: set[Link]) -> None:
    """Record the run of release 0.1 at the top of `folder`, before a new run hides it."""
    try:
        run = read_run(folder)
    except MeetrecError as error:
        home = folder / RUNS / f"unreadable_{(folder / 'results.json').stat().st_mtime_ns}"
        _copy_files(folder, home)
        _log.warning("%s; the earlier files are kept in %s", error, home)
        return
    _copy_files(folder, home := folder / RUNS / run.name)
    update_links(home, {each: folder / each for each, _ in links}, listed_links(home) or ())
    _write_record(home, run.created, run.references)


def _keep_old_results(home: Path, rows: list[Row]) -> float:
    """Returns the time of the new record: a rerun keeps its place among the runs."""
    try:
        before = read_run(home)
    except MeetrecError:
        return time.time()
    if before.version or _errors(before.rows) == _errors(rows):
        return before.created
    # Keep results of release 0.1 that this release does not reproduce.
    home.rename(home.with_name(f"{home.name}_earlier_{int(before.created)}"))
    return time.time()


def _link_itself(path: Path) -> Path:
    with suppress(RuntimeError):  # a text that only looks like ~user/...
        path = path.expanduser()
    return path.parent.resolve() / path.name


def _link_at_top(
    folder: Path, own: set[Link], links: Mapping[str, Path], config: dict[str, Any]
) -> None:
    """Other runs' models stay. A link that this run read, as by `am=`, keeps its target."""
    paths = (Path(v) for _, v in settings_of(config) if isinstance(v, str) and "/" in v)
    read = set(map(_link_itself, paths))
    inputs = {name for name, _ in own if _link_itself(folder / name) in read}
    shown = {n: to for n, to in links.items() if n.startswith(_SHOWN) and n not in inputs}
    update_links(folder, shown, own, inputs | {n for n, _ in own if n.startswith("models/")})


def record_run(
    folder: Path,
    command: str,
    config: dict[str, Any],
    rows: list[Row],
    pages: Mapping[str, str],
    links: Mapping[str, Path],
) -> None:
    """`pages` are the run's other files, by name, and `links` lead into the store."""
    home = folder / RUNS / run_name(command, config)
    home.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(home.parent / ".lock"):
        own, unrecorded = listed_links(folder), shows_unrecorded_run(folder)
        if own is None or unrecorded:
            unlisted = _unlisted_links(folder)
            own = unlisted | (own or set())
            if unrecorded:
                _record_old_run(folder, unlisted)
        created = _keep_old_results(home, rows)
        write_json(home / "config.json", config)
        write_json(home / "results.json", rows)
        for name, text in pages.items():
            write_lines(home / name, [text])
        update_links(home, links, listed_links(home) or ())
        _write_record(home, created, reference_digests(home, rows, config))
        _link_at_top(folder, own, links, config)
        # An unrecorded run's files are in runs/ by now. Others may be the user's, or edited.
        with user_outputs([] if unrecorded else [folder / name for name in _FILES], []):
            _copy_files(home, folder)
