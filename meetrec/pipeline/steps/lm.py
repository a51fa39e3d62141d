"""Language models. Each step leaves its model in lm.npz."""

from pathlib import Path

from meetrec.lm.corpus import Corpus
from meetrec.lm.io import load_lm, save_lm
from meetrec.lm.kneser_ney import train_ngram
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.step import Context, step


@step(version=1)
def read_lm(context: Context, path: Path) -> None:
    save_lm(load_lm(path), context.out / "lm.npz")


@step(version=1)
def train_lm(context: Context, segments: Path, order: int) -> None:
    text = Corpus.from_sentences(utterance.text for utterance in utterances_of(segments))
    save_lm(train_ngram(text, order), context.out / "lm.npz")
