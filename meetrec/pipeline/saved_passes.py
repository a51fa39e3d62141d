"""How a model folder decodes: the passes that its recipe tuned, their rescorers, and its graph."""

import hashlib
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from meetrec.adapt.options import BEFORE_SEARCH, AdaptOptions
from meetrec.calibration import Calibration
from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.files import read_json, write_json
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.options import build
from meetrec.pipeline.word_calibration import FEATURES
from meetrec.search.beam import SearchOptions

DECODING, GRAPH = "decoding.json", "graph"
PHONE_LOOP = "phone_loop"
GIVEN = ""  # as a supervision: words from outside the folder
_FORMAT = 2
_GRAPH_SOURCES = ("model.npz", "vocab.json", "lexicon.txt", "lm.npz")


@dataclass(frozen=True)
class SavedRescorer:
    name: str
    kind: Literal["lm", "neural", "durations"]
    weights: Weights  # those tuned for the lattices that it is given
    weight: float = 1.0
    nbest: int | None = None
    model: str | None = None  # a neural one's name on the hub, unless its files are in the folder
    beam: float | None = None  # an n-gram's, if it is wider than the usual one

    def folder(self, model_folder: Path) -> Path:
        return model_folder / "rescorers" / quote(self.name, safe="")


@dataclass(frozen=True)
class SavedPass:
    name: str
    search: SearchOptions = field(default_factory=SearchOptions)
    weights: Weights = field(default_factory=Weights)  # after any rescoring
    adaptation: AdaptOptions | None = None
    supervision: tuple[str, ...] = ()  # earlier passes, or the phone loop
    lattices: str | None = None  # the earlier pass whose lattices it searches
    frame_shift: float | None = None
    rescore: tuple[SavedRescorer, ...] = ()
    calibration: Calibration | None = None  # of the last pass; without it, posteriors are given

    def __post_init__(self) -> None:
        weights = self.weights, *(each.weights for each in self.rescore)
        if not all(each.lm_weight > 0 for each in weights):
            raise MeetrecError("lm_weight must be above 0")
        if self.calibration and len(self.calibration.slopes) != FEATURES:
            raise MeetrecError(f"a calibration needs {FEATURES} slopes")

    def adapts(self, stage: tuple[str, ...]) -> AdaptOptions | None:
        """For those of its methods that belong to this stage, if it has any."""
        if self.adaptation and (own := [m for m in stage if m in self.adaptation.methods]):
            return replace(self.adaptation, methods=tuple(own))
        return None


@dataclass(frozen=True)
class _File:
    format: int
    origin: str  # informative only: the step that tuned the weights
    passes: tuple[SavedPass, ...]
    graph_sources: dict[str, str]  # checksums


# It supervises adaptation where nothing else does, as in `system=two_pass`.
QUICK_PASS = SavedPass("quick", SearchOptions(beam=10, max_active=2000, lattice_beam=4))


def _checksums(folder: Path) -> dict[str, str]:
    def checksum(file: Path) -> str:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    return {name: checksum(folder / name) for name in _GRAPH_SOURCES if (folder / name).exists()}


def save_passes(folder: Path, passes: list[SavedPass], origin: str) -> None:
    """Call it last, since it records checksums of the folder's other files."""
    sources = _checksums(folder) if (folder / GRAPH).is_dir() else {}
    write_json(folder / DECODING, asdict(_File(_FORMAT, origin, tuple(passes), sources)))


def _read(folder: Path) -> _File | None:
    if not (file := folder / DECODING).exists():
        return None
    content = read_json(file)
    found = content.get("format") if isinstance(content, dict) else None
    if isinstance(found, int) and found > _FORMAT:
        raise MeetrecError(f"{file}: written by a newer meetrec")
    saved = build(_File, content, str(file))
    earlier = {PHONE_LOOP}
    for each in saved.passes:
        if unknown := {*each.supervision, *filter(None, [each.lattices])} - earlier:
            raise MeetrecError(f"{file}: {each.name} needs {min(unknown)}, which is not before it")
        earlier.add(each.name)
    if not saved.passes:
        raise MeetrecError(f"{file}: there are no passes")
    return saved


def has_passes(folder: Path) -> bool:
    """Whether it is a recipe's model, and not a pretrained one that brings no LM."""
    return (folder / "model.npz").is_file() or (folder / DECODING).is_file()


def stored_graph(folder: Path) -> Path | None:
    """The folder's HCLG, or None if it is missing or stale and has to be compiled."""
    if not ((saved := _read(folder)) and (folder / GRAPH).is_dir()):
        return None
    now = _checksums(folder)
    if changed := [n for n in _GRAPH_SOURCES if now.get(n) != saved.graph_sources.get(n)]:
        warn_once(f"{folder / changed[0]} has changed, so the folder's graph is not used")
        return None
    return folder / GRAPH


def saved_passes(
    folder: Path, supervised: bool = False, adapted: bool = False, other_lm: bool = False
) -> tuple[SavedPass, ...]:
    """The last one gives the result. A folder that names none gets two, with CMLLR.

    If `supervised`, given words take the place of the earlier passes. If `adapted`, there is CMLLR
    even where the recipe had no adaptation. With an `other_lm` the folder's LMs rescore nothing.
    CTC and chain models never adapt.
    """
    saved = _read(folder)
    passes = saved.passes if saved else (SavedPass("final"),)
    if other_lm:
        passes = tuple(_without_lms(each, folder) for each in passes)
    if not (folder / "model.npz").exists() or load_model(folder).is_chain:
        return passes
    last = passes[-1]
    if not last.adaptation and (adapted or supervised or not saved):
        last = replace(last, adaptation=AdaptOptions(), supervision=(QUICK_PASS.name,))
        passes = (replace(QUICK_PASS, weights=search_weights(last)), *passes[:-1], last)
    if supervised and last.adapts(BEFORE_SEARCH):
        return (replace(last, supervision=(GIVEN,), lattices=None),)
    return passes


def search_weights(one: SavedPass) -> Weights:
    return one.rescore[0].weights if one.rescore else one.weights


def _without_lms(one: SavedPass, folder: Path) -> SavedPass:
    if all(each.kind == "durations" for each in one.rescore):
        return one
    names = ", ".join(each.name for each in one.rescore)
    warn_once(f"{folder}: with another LM, there is no rescoring by {names}")
    return replace(one, rescore=(), weights=search_weights(one))
