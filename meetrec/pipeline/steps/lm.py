"""Language models. Each step leaves its model in lm.npz, or else as parts that are interpolated."""

from pathlib import Path

from meetrec.formats.files import read_json, write_json
from meetrec.lm.classes import ClassModel, train_class_model
from meetrec.lm.corpus import Corpus
from meetrec.lm.io import load_any_lm, load_lm, save_lm
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.mixture import Interpolation, mix_ngrams, mixture_weights
from meetrec.lm.ngram import NgramModel
from meetrec.lm.perplexity import perplexity
from meetrec.lm.pruning import prune_ngram
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.model_folder import link_or_copy
from meetrec.pipeline.spelling import Spelling, load_text
from meetrec.pipeline.step import Context, step


def open_lm(folder: Path) -> NgramModel | ClassModel | Interpolation:
    if (folder / "lm.npz").exists():
        return load_any_lm(folder / "lm.npz")
    weights = read_json(folder / "mixture.json")["weights"]
    return Interpolation([load_any_lm(folder / f"{n}.npz") for n in range(len(weights))], weights)


@step(version=1)
def read_lm(context: Context, path: Path) -> None:
    save_lm(load_lm(path), context.out / "lm.npz")


@step(version=1)
def train_lm(context: Context, segments: Path, order: int) -> None:
    text = Corpus.from_sentences(utterance.text for utterance in utterances_of(segments))
    save_lm(train_ngram(text, order), context.out / "lm.npz")


@step(version=1)
def estimate_ngram(
    context: Context, text: Path, words: Path, order: int, cutoffs: list[int]
) -> None:
    spelt = Spelling.load(words).spell(load_text(text))
    train_ngram(spelt, order, cutoffs=cutoffs).save(context.out / "lm.npz")


@step(version=1)
def estimate_classes(
    context: Context, texts: list[Path], words: Path, order: int, cutoffs: list[int], classes: int
) -> None:
    spelt = Spelling.load(words).spell(Corpus.join([load_text(text) for text in texts]))
    train_class_model(spelt, order, classes, cutoffs=cutoffs).save(context.out / "lm.npz")


@step(version=1)
def mix_lms(
    context: Context, parts: list[Path], weights: list[float], heldout: Path, words: Path | None
) -> None:
    """Word n-grams are merged into one. Without `weights`, EM finds them on `heldout`."""
    models, text = [load_any_lm(part / "lm.npz") for part in parts], load_text(heldout)
    text = Spelling.load(words).spell(text) if words else text
    mixture = Interpolation(models, weights or mixture_weights(models, text))
    report = {"weights": list(mixture.weights), "perplexity": perplexity(mixture, text).perplexity}
    write_json(context.out / "mixture.json", report)
    if len(ngrams := [model for model in models if isinstance(model, NgramModel)]) == len(models):
        mix_ngrams(ngrams, mixture.weights).save(context.out / "lm.npz")
        return
    for number, part in enumerate(parts):
        link_or_copy(part / "lm.npz", context.out / f"{number}.npz")


@step(version=1)
def prune_lm(context: Context, lm: Path, size: int | None, threshold: float | None) -> None:
    prune_ngram(load_lm(lm / "lm.npz"), threshold, size).save(context.out / "lm.npz")
