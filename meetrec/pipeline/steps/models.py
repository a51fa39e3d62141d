"""Model folders on their way in and out of an experiment."""

from pathlib import Path

from meetrec.pipeline.model_folder import link_or_copy, load_model, save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.lexicon import save_phones


@step(version=1)
def open_model(context: Context, folder: Path) -> None:
    model = load_model(folder)
    save_model(context.out, model)
    save_phones(context.out, model.hmm.phones)


@step(version=1)
def package_model(context: Context, model: Path, lexicon: Path, lm: Path) -> None:
    for source in (model / "model.npz", lexicon / "lexicon.txt", lm / "lm.npz"):
        link_or_copy(source, context.out / source.name)
