"""The finished runs of an experiment, as they are recorded under `runs/`: names, and reading."""

import hashlib
import json
import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json
from meetrec.report.tables import Row

RUNS = "runs"
RECORD = "run.json"  # written last: a folder of `runs/` without it is no finished run
FORMAT = 1
ABOUT = "meetrec"  # the key of config.json that is no option, and that release 0.1 lacks
_ROW_KEYS = {"set", "condition", "segmentation", "pass", "words", "errors", "wer", "rtf_total"}
# These say where a run works and how much of it is redone, and not what it computes.
_PLACEMENT = re.compile(r"~?(exp_dir|store|dry_run|force|until|executor|hydra)([./@].*)?")
_NAME_LENGTH = 60


@dataclass(frozen=True)
class Run:
    folder: Path
    command: str
    config: dict[str, Any]
    rows: list[Row]
    version: str | None  # release 0.1 did not record it
    created: float  # when this command first finished, in seconds since 1970
    references: dict[str, str]  # `reference_digest` by test set, where it is known

    @property
    def overrides(self) -> dict[str, str]:
        return overrides_of(self.command)

    @property
    def name(self) -> str:
        return run_name(self.command, self.config)


def overrides_of(command: str) -> dict[str, str]:
    """The overrides in a command line that bear on its results."""
    try:
        words = iter(shlex.split(command))
    except ValueError:
        return {}
    found = {}
    for word in words:
        word = f"{word}={next(words, '')}" if word == "--config-dir" else word
        key, equals, value = word.lstrip("+").partition("=")
        if (equals or key.startswith("~")) and not _PLACEMENT.fullmatch(key):
            found[key] = re.sub(r"^'(.*)'$", r"\1", value)
    return found


def settings_of(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The keys of a configuration that bear on its results, with dots, and their values."""
    for key, value in config.items():
        if not prefix and (key == ABOUT or _PLACEMENT.fullmatch(key)):
            continue
        if isinstance(value, Mapping):
            yield from settings_of(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def run_name(command: str, config: Mapping[str, Any]) -> str:
    """As in `an4_am-mono_5e2f1a`. The same overrides, in any order, give the same name."""
    overrides = overrides_of(command)
    identity = overrides or dict(settings_of(config))  # a caller in Python may give no command line
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:6]
    words = [str(config.get("recipe_name", "run"))]
    words += [
        f"{key}={Path(value).name}"
        for key, value in sorted(overrides.items())
        if key not in ("recipe", "corpus.root", "--config-dir")
    ]
    plain = "_".join(re.sub(r"[^\w.]+", "-", word, flags=re.ASCII).strip("-.") for word in words)
    return f"{plain[:_NAME_LENGTH]}_{digest}"


def label_of(row: Row) -> str:
    return f"{row['set']} {row['condition']} {row['segmentation']}"


def reference_digest(folder: Path, row: Row, scoring: Mapping[str, Any]) -> str | None:
    """A checksum of a row's STM, UEM, GLM and scoring style. None if a file is missing."""
    files = [folder / "hyp" / row["set"] / row["condition"] / f"ref.{x}" for x in ("stm", "uem")]
    files += [Path(str(scoring["glm"])).expanduser()] if scoring.get("glm") else []
    style = scoring.get("style") or ""
    all_at_once = (row["segmentation"] != "ref" or bool(style)) and row["condition"] != "ihm"
    digest = hashlib.sha256(f"{all_at_once and scoring.get('overlap_limit')}{style}".encode())
    try:
        for file in files:
            digest.update(file.read_bytes())
    except OSError:
        return None
    return digest.hexdigest()[:16]


def reference_digests(folder: Path, rows: list[Row], config: Mapping[str, Any]) -> dict[str, str]:
    tests, scoring = {label_of(row): row for row in rows}, config.get("scoring") or {}
    digests = {label: reference_digest(folder, row, scoring) for label, row in tests.items()}
    return {label: digest for label, digest in digests.items() if digest}


def _printed_command(page: Path) -> str:
    """Release 0.1 kept the command only at the top of RESULTS.md."""
    lines = page.read_text("utf-8", "replace").splitlines()[2:] if page.is_file() else []
    return "\n".join(line[4:] for line in takewhile(lambda line: line[:4] == "    ", lines))


def read_run(folder: Path) -> Run:
    """A folder of `runs/`, or the top of an experiment folder, which shows its latest run."""
    rows, config = read_json(folder / "results.json"), read_json(folder / "config.json")
    if not isinstance(rows, list) or not all(
        isinstance(row, dict) and row.keys() >= _ROW_KEYS for row in rows
    ):
        raise MeetrecError(f"{folder / 'results.json'}: not the results of a meetrec run")
    if not isinstance(config, dict) or not isinstance(about := config.get(ABOUT, {}), dict):
        raise MeetrecError(f"{folder / 'config.json'}: not the configuration of a meetrec run")
    command = about.get("command") or _printed_command(folder / "RESULTS.md")
    if not (folder / RECORD).exists():
        created = (folder / "results.json").stat().st_mtime
        digests = reference_digests(folder, rows, config)
        return Run(folder, command, config, rows, about.get("version"), created, digests)
    match read_json(folder / RECORD):
        case {"format": int(version)} if version > FORMAT:
            raise MeetrecError(f"{folder}: this run was written by a newer meetrec")
        case {"created": float(created) | int(created), "references": dict(digests)}:
            return Run(folder, command, config, rows, about.get("version"), created, digests)
    raise MeetrecError(f"{folder / RECORD}: not the record of a meetrec run")


def shows_unrecorded_run(folder: Path) -> bool:
    """Whether a folder's top has results of release 0.1, which recorded no runs."""
    try:
        recorded = ABOUT in read_json(folder / "config.json")
    except (MeetrecError, TypeError):
        recorded = False
    return (folder / "results.json").is_file() and not recorded


def recorded_runs(folder: Path) -> list[Run]:
    """All runs in an experiment folder, oldest first, and then those of its sweep's points.

    A run's own folder gives that run, and so does an experiment folder of release 0.1.
    """
    if (folder / RECORD).is_file():
        return [read_run(folder)]
    runs = [read_run(record.parent) for record in sorted((folder / RUNS).glob(f"*/{RECORD}"))]
    if shows_unrecorded_run(folder) or (not runs and (folder / "results.json").is_file()):
        runs.append(read_run(folder))
    points = [each for each in folder.glob("[0-9]*") if each.name.isdecimal() and each.is_dir()]
    runs.sort(key=lambda run: run.created)
    for point in sorted(points, key=lambda each: int(each.name)):
        runs += recorded_runs(point)
    return runs
