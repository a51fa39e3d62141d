"""Reading a model folder into an experiment, and packaging a trained model as one."""

import shutil
from pathlib import Path
from typing import Any

from meetrec.hmm.scorers import ScorerOptions, with_scorer
from meetrec.pipeline.lattices import load_weights
from meetrec.pipeline.model_folder import link_or_copy, load_model, save_model
from meetrec.pipeline.saved_passes import GRAPH, SavedPass, SavedRescorer, save_passes
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.lexicon import save_phones
from meetrec.pipeline.word_calibration import load_calibration
from meetrec.pretrained.hub import used_files

_TRAINING_RECORDS = ("step.json", "history.json", "left_out.txt")


@step(version=1)
def open_model(context: Context, folder: Path, code: list[str] | None = None) -> None:
    """`code` has the digests of the outside components that the model runs."""
    model = load_model(folder)
    save_model(context.out, model)
    save_phones(context.out, model.hmm.phones)


def _link_files(source: Path, target: Path, *patterns: str) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for file in (file for pattern in patterns for file in source.glob(pattern)):
        link_or_copy(file, target / file.name)


def _keep_rescorer(out: Path, fields: dict[str, Any]) -> SavedRescorer:
    own = {name: value for name, value in fields.items() if name != "files"}
    own["weights"] = load_weights(own["weights"])
    rescorer = SavedRescorer(**own)
    if "files" in fields and not (folder := rescorer.folder(out)).exists():
        if rescorer.kind == "neural":  # the user's own files, which may be rewritten
            folder.mkdir(parents=True)
            for file in used_files(fields["files"]):
                shutil.copyfile(file, folder / file.name)
        else:
            _link_files(fields["files"], folder, "*.npz", "mixture.json")
    return rescorer


@step(version=3)
def package_model(
    context: Context,
    model: Path,
    lexicon: Path | None,
    lm: Path,
    graph: Path | None,
    passes: list[dict[str, Any]],
    origin: str,
) -> None:
    """`passes` have the fields of SavedPass, with the folders of all that was tuned or trained.

    With no `lexicon`, it is a CTC model.
    """
    if lexicon:
        files = [model / "model.npz", lexicon / "lexicon.txt"]
    else:
        files = [file for file in used_files(model) if file.name not in _TRAINING_RECORDS]
    for source in (*files, lm / "lm.npz"):
        link_or_copy(source, context.out / source.name)
    if graph:
        _link_files(graph, context.out / GRAPH, "*.npy", "words.json")
    saved = []
    for each in passes:
        rescore = tuple(_keep_rescorer(context.out, own) for own in each.get("rescore", ()))
        read: dict[str, Any] = {"weights": load_weights(each["weights"]), "rescore": rescore}
        if calibration := each.get("calibration"):
            read["calibration"] = load_calibration(calibration)
        saved.append(SavedPass(**each | read))
    save_passes(context.out, saved, origin)


@step(version=1)
def set_scorer(context: Context, parent: Path, options: ScorerOptions) -> None:
    save_model(context.out, with_scorer(load_model(parent), options))
