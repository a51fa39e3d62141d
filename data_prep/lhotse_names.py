"""Find Lhotse manifests by their file names, and read sets and conditions from those names."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.meeting import Names, as_list
from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError

MANIFEST_SUFFIX = re.compile(r"\.(jsonl|json|ya?ml)(\.gz)?$", re.IGNORECASE)
_KINDS = {"recordings": "recordings", "supervisions": "supervisions", "cuts": "cuts|cutset"}
_SETS = {
    "train": r"train(ing)?\d*",
    "dev": r"(dev|devel|development|val|valid|validation)\d*",
    "eval": r"eval(uation)?\d*",
    "test": r"test\d*",
}
# One channel that was made from several. It stands for sdm where no distant microphone does.
_MIXED_DOWN = r"ihm-mix|mix-headset|mdm\d*-bf"
_CONDITIONS = {
    "mixed": _MIXED_DOWN,
    "ihm": "ihm(?!-mix)|near",
    "sdm": r"sdm\d*",
    "mdm": r"mdm(?!\d*-bf)\d*",
    "msla": "msla",
    "mm3a": "mm3a",
}


@dataclass
class Part:
    """Cuts, or recordings with their supervisions. `name` is the file's, less kind and suffix."""

    name: str
    files: dict[str, list[Path]]
    subsets: list[str] = field(default_factory=list)
    conditions: list[str] = field(default_factory=list)  # none: the channels decide
    shared: str = ""  # the kind of file that other parts use too

    @property
    def paths(self) -> list[Path]:
        return [path for kind, paths in self.files.items() if kind != self.shared for path in paths]

    def __str__(self) -> str:
        return str(self.paths[0])


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", re.IGNORECASE)


def _last_word(name: str, meanings: Mapping[str, str]) -> str | None:
    """The meaning of the last known word, so that a file's name counts before its folder's."""
    found = [(m.start(), key) for key, each in meanings.items() for m in _word(each).finditer(name)]
    return max(found)[1] if found else None


def _manifests(root: Path, out: Path) -> dict[str, dict[str, list[Path]]]:
    """Name -> kind -> files. Folders below `root` are searched only if it has none itself."""

    def kind_of(path: Path) -> str | None:
        return _last_word(path.name, _KINDS) if MANIFEST_SUFFIX.search(path.name) else None

    files = sorted(p for p in root.iterdir() if kind_of(p) and not p.name.startswith("."))
    if not files:
        written = out.resolve()
        files = [p for p in finding.files_below(root) if kind_of(p)]
        files = [p for p in files if p.resolve().parent.parent.parent != written]
    named: dict[str, dict[str, list[Path]]] = defaultdict(dict)
    for path in files:
        kind = kind_of(path) or ""
        pieces = _word(_KINDS[kind]).split(MANIFEST_SUFFIX.sub("", path.name))
        stem = "_".join(filter(None, (piece.strip("_-. ") for piece in pieces)))
        name = "/".join(filter(None, [*path.parent.relative_to(root).parts, stem]))
        named[name].setdefault(kind, []).append(path)
    return named


def find_parts(root: Path, out: Path, report: Report) -> list[Part]:
    """Pairs come before cuts. One recordings or supervisions file may serve several pairs."""
    named = _manifests(root, out)
    words = {name: set(re.findall(r"[^\W_]+", name)) - {"all"} for name in named}
    parts, lone = [], []
    for name, files in named.items():
        own = {kind: paths for kind, paths in files.items() if kind != "cuts"}
        if len(own) == 2:
            parts.append(Part(name, own))
        elif own:
            (other,) = {"recordings", "supervisions"} - own.keys()
            wider = [n for n in named if other in named[n] and words[n] < words[name]]
            if wider:
                partner = named[max(wider, key=len)][other]
                parts.append(Part(name, own | {other: partner}, shared=other))
            else:
                lone += [(path, other) for paths in own.values() for path in paths]
    parts += [Part(name, {"cuts": own["cuts"]}) for name, own in named.items() if "cuts" in own]
    used = {path for part in parts for paths in part.files.values() for path in paths}
    for path, other in lone:
        if path not in used:
            report.leave_out(f"a manifest with no {other} file of the same name", path)
    if not parts:
        cause = (
            f"{root}: no Lhotse manifests are here. They are *cuts*, or *recordings* with "
            "*supervisions*, ending in .jsonl, .json or .yaml, with or without .gz"
        )
        raise MeetrecError("; ".join([cause, *report.changes()]))
    return parts


def _chosen(parts: list[Part], root: Path, options: Mapping[str, Names]) -> list[list[str]]:
    """For each part, the options that name it: by whole words, with * and ? as wildcards."""
    chosen: list[list[str]] = [[] for _ in parts]
    for option, given in options.items():
        for pattern in as_list(given):
            regex = _word(re.escape(pattern).replace(r"\*", ".*").replace(r"\?", "."))
            matches = [
                own
                for own, part in zip(chosen, parts, strict=True)
                if any(
                    map(regex.search, [part.name, *(str(p.relative_to(root)) for p in part.paths)])
                )
            ]
            if not matches:
                names = ", ".join(str(part.paths[0].relative_to(root)) for part in parts)
                raise MeetrecError(f"{option}={pattern} fits no manifest in {root}: {names}")
            for own in matches:
                own += [option] if option not in own else []
    return chosen


def assign_sets(
    parts: list[Part], root: Path, options: Mapping[str, Names], report: Report
) -> list[Part]:
    """The parts that are in a set. An option replaces what the names say of its set."""
    named = [_last_word(part.name, _SETS) for part in parts]
    if not any(named):
        named = [_last_word(root.name, _SETS) or "eval"] * len(parts)
    elif {"eval", "test"} <= set(named) and "dev" not in named:  # as AliMeeting names them
        named = ["dev" if each == "eval" else each for each in named]
    for part, chosen, subset in zip(parts, _chosen(parts, root, options), named, strict=True):
        subset = "eval" if subset == "test" else subset
        part.subsets = chosen or ([subset] if subset and options[subset] is None else [])
        if not part.subsets:
            report.leave_out("a manifest in no set; the options train, dev and eval add it", part)
    return [part for part in parts if part.subsets]


def assign_conditions(
    parts: list[Part], root: Path, options: Mapping[str, Names], forced: str | None, report: Report
) -> list[Part]:
    """Likewise for conditions. A part whose name says nothing is kept, with none."""
    named = [forced or _last_word(part.name, _CONDITIONS) for part in parts]
    pairs = list(zip(parts, named, strict=True))
    distant = {subset for part, name in pairs if name in ("sdm", "mdm") for subset in part.subsets}
    mixes: dict[str, str] = {}  # by set, the one kind of mix that is taken
    kept = []
    for (part, name), chosen in zip(pairs, _chosen(parts, root, options), strict=True):
        if name == "mixed" and not chosen:
            kind, subset = re.findall(_MIXED_DOWN, part.name.lower())[-1], part.subsets[0]
            if subset not in distant and mixes.setdefault(subset, kind) == kind:
                name = "sdm"
        if not chosen and name and (name == "mixed" or options[name] is not None):
            report.leave_out("a manifest in no condition; an option such as sdm=NAME adds it", part)
        else:
            part.conditions = chosen or as_list(name)
            kept.append(part)
    return kept
