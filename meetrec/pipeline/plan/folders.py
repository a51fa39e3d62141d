"""Model folders: the job that makes one from a pass, and the pass that decodes with one."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from meetrec.adapt.options import BEFORE_SEARCH
from meetrec.components.kinds import declares
from meetrec.errors import MeetrecError, warn_once
from meetrec.pipeline.model_folder import check_self_contained, load_model
from meetrec.pipeline.options import existing, folder_or_hub_name
from meetrec.pipeline.plan.request import Lattices, PassRequest, PlannedPass, Search
from meetrec.pipeline.records import outside_code
from meetrec.pipeline.saved_passes import (
    GIVEN,
    GRAPH,
    PHONE_LOOP,
    QUICK_PASS,
    has_passes,
    saved_passes,
    stored_graph,
)
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps.ctc import build_ctc_graph
from meetrec.pipeline.steps.folder_pass import decode_with_folder
from meetrec.pipeline.steps.lm import read_lm
from meetrec.pipeline.steps.models import package_model

_MAIN_PASS = "final"


def _files(search: Search) -> list[str | None]:
    return [job.name if job else None for job in (search.model, search.lexicon, search.lm)]


def _add_pass(planned: PlannedPass, chain: dict[str, dict[str, Any]], graphs: list[Job]) -> None:
    """Add a pass to `chain`, after those of its inputs that use the same model, lexicon and LM."""
    search = planned.lattices.search
    assert search

    def kept(earlier: PlannedPass | None) -> str | None:
        if not (earlier and (own := earlier.lattices.search) and _files(own) == _files(search)):
            return None
        if earlier.name not in chain:
            _add_pass(earlier, chain, graphs)
        return earlier.name

    supervision = list(filter(None, map(kept, search.supervision)))
    if search.supervision and not supervision:
        weights = search.rescorers[0]["weights"] if search.rescorers else planned.weights
        supervision = [f"{QUICK_PASS.name} {planned.name}"]
        chain[supervision[0]] = {"search": QUICK_PASS.search, "weights": weights}
    adapts = search.adaptation and set(search.adaptation.methods) & set(BEFORE_SEARCH)
    graphs += [] if search.within else [search.graph]
    chain[planned.name] = {
        "search": search.options,
        "weights": planned.weights,
        "adaptation": search.adaptation,
        "supervision": (supervision or [PHONE_LOOP]) if adapts else [],
        "lattices": kept(search.within),
        "frame_shift": search.frame_shift,
        "rescore": list(search.rescorers),
    }


def _package(name: str, planned: PlannedPass, search: Search) -> Job:
    chain, graphs = dict[str, dict[str, Any]](), list[Job]()
    _add_pass(planned, chain, graphs)
    chain[planned.name]["calibration"] = planned.calibration
    return package_model(
        f"folder of {name}",
        model=search.model,
        lexicon=search.lexicon,
        lm=search.lm,
        graph=graphs[0] if graphs else None,  # one that no pass needed may be too large
        passes=[{"name": each, **own} for each, own in chain.items()],
        origin=planned.weights.label,
    )


def model_folders(passes: Iterable[PlannedPass]) -> dict[str, Job]:
    """A self-contained folder for each model. It repeats its pass `final`, or else its last one."""
    last = {
        search.name: (each, search)
        for each in sorted(passes, key=lambda each: each.name == _MAIN_PASS)
        if (search := each.lattices.search)
    }
    return {name: _package(name, *chosen) for name, chosen in last.items()}


@dataclass(frozen=True)
class FolderConfig:
    folder: str  # a model folder, which decodes as the recipe that trained it did
    lm: str | None = None  # one of the system's, with its lexicon, in place of the folder's
    supervision: tuple[str, ...] = ()  # passes, in place of the folder's earlier ones
    always_adapt: bool = False  # by CMLLR, even if the folder's recipe did not


def _language(request: PassRequest, folder: Source, name: str | None) -> dict[str, Any]:
    models, path = request.models, folder.path
    if name is None:
        check_self_contained(path)
        if stored_graph(path):
            return {"lexicon": folder, "lm": folder, "graph": Source(path / GRAPH)}
    lm = (
        models.language.lm(name)
        if name
        else read_lm("the folder's LM", path=Source(path / "lm.npz"))
    )
    if not (path / "model.npz").exists():
        graph = build_ctc_graph(f"CTC graph for {lm.label}", model=folder, lm=lm)
        return {"lexicon": folder, "lm": lm, "graph": graph}
    lexicon: Any = models.language.lexicon_of_lm(None, name) if name else folder
    graph = models.graph(request.model(str(path)), lexicon, lm)
    return {"lexicon": lexicon, "lm": lm, "graph": graph}


@declares(shorthand="folder")
def plan_folder(request: PassRequest, options: FolderConfig) -> Lattices:
    """A model folder, with its own graph, passes, rescorers and weights. Nothing is tuned."""
    key = f"passes.{request.name}"
    if not has_passes(path := existing(options.folder, f"{key}.folder")):
        raise MeetrecError(f"{key}.folder: {path} is not the folder of a recipe's model")
    passes = saved_passes(path, bool(options.supervision), options.always_adapt, bool(options.lm))
    supervision = [request.earlier(name).raw_words for name in options.supervision]
    if supervision and GIVEN not in passes[-1].supervision:
        warn_once(f"{key}: {path.name} adapts to no earlier pass, so it needs no supervision")
        supervision = []
    outside: list[Any] = []
    if (path / "model.npz").exists():
        outside += sorted(outside_code(model := load_model(path)))
        if encoder := model.features.encoder:
            outside.append(folder_or_hub_name(encoder.model, f"the encoder of {path}"))
    job = decode_with_folder(
        f"pass {request.label}",
        segments=request.test.segments,
        folder=(folder := Source(path)),
        passes=list(passes),
        language=_language(request, folder, options.lm),
        supervision=supervision,
        outside=outside or None,
        hardware=request.models.inference,
    )
    last = passes[-1]
    return Lattices(job, weights=last.weights, calibration=last.calibration, fixed_calibration=True)
