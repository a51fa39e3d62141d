"""Model folders on their way in and out of an experiment."""

from pathlib import Path

from meetrec.hmm.scorers import ScorerOptions, with_scorer
from meetrec.pipeline.model_folder import link_or_copy, load_model, save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.lexicon import save_phones


@step(version=1)
def open_model(context: Context, folder: Path, code: list[str] | None = None) -> None:
    """`code` has the digests of the outside components that the model runs."""
    model = load_model(folder)
    save_model(context.out, model)
    save_phones(context.out, model.hmm.phones)


@step(version=1)
def package_model(context: Context, model: Path, lexicon: Path, lm: Path) -> None:
    for source in (model / "model.npz", lexicon / "lexicon.txt", lm / "lm.npz"):
        link_or_copy(source, context.out / source.name)


@step(version=1)
def set_scorer(context: Context, parent: Path, options: ScorerOptions) -> None:
    save_model(context.out, with_scorer(load_model(parent), options))
