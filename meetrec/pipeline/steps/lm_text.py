"""Text for language models, each in text.npz, and the choice of their words."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json
from meetrec.formats.text import read_lines
from meetrec.lexicon.normalize import normalize
from meetrec.lexicon.units import UnitOptions, train_units
from meetrec.lm.corpus import Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.multiwords import choose_letter_sequences, choose_multiwords
from meetrec.lm.topic import Documents, filter_documents
from meetrec.lm.vocabulary import select_vocabulary
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.spelling import Spelling, load_text, save_text
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.corpus import manifest_folder, supervisions_of
from meetrec.progress import progress


def _save(context: Context, text: Corpus, name: object) -> None:
    if not len(text.tokens):
        raise MeetrecError(f"{name}: there are no words")
    save_text(context.out, text)


@step(version=1)
def normalize_text(context: Context, path: Path) -> None:
    lines = progress(read_lines(path), context.label)
    _save(context, Corpus.from_sentences(normalize(line) for _, line in lines), path)


@step(version=1)
def transcript_text(context: Context, segments: Path) -> None:
    text = Corpus.from_sentences(utterance.text for utterance in utterances_of(segments))
    _save(context, text, "the training transcripts")


@step(version=1, by_content=True)
def dev_text(context: Context, corpus: Path) -> None:
    """All conditions have the same words, so LMs are shared between them."""
    condition = min((path.name for path in corpus.glob("dev/*/")), default="ihm")
    entries = supervisions_of(manifest_folder(corpus, "dev", condition))
    _save(context, Corpus.from_sentences(normalize(e["text"]) for e in entries), "the dev set")


@dataclass(frozen=True)
class TopicOptions:
    max_words: int | None = 60_000_000  # in all; documents of the lowest perplexity are kept
    max_perplexity: float | None = None  # of a document, under a trigram of the transcripts

    def __post_init__(self) -> None:
        if any(limit is not None and not limit >= 1 for limit in vars(self).values()):
            raise MeetrecError("max_words and max_perplexity must be at least 1")


@step(version=1)
def topic_text(context: Context, folder: Path, in_domain: Path, options: TopicOptions) -> None:
    """The documents that a trigram of the `in_domain` text finds most likely."""
    documents, model = Documents(folder), train_ngram(load_text(in_domain), 3)
    found = filter_documents(
        documents, model, options.max_words, options.max_perplexity or math.inf
    )
    verdicts = {"kept": found.kept, "rejected": found.rejected}
    lines = [f"{v}\t{p:.1f}\t{str(f)!r}" for v, own in verdicts.items() for f, p in own.items()]
    lines += [f"skipped\t\t{str(file)!r}" for file in documents.skipped]
    context.list_in("documents.tsv", lines, f"kept {len(found.kept):,} of {len(lines):,} documents")
    save_text(context.out, found.text)


def word_counts(texts: Sequence[Corpus]) -> Counter[str]:
    counts = Counter[str]()
    for text in texts:
        counts.update(dict(zip(text.words, text.word_counts().tolist(), strict=True)))
    return +counts


@step(version=1)
def choose_words(
    context: Context,
    sources: list[Path],
    heldout: Path,
    size: int,
    multiwords: int,
    units: UnitOptions | None,
    letter_sequences: int | None = None,
) -> None:
    """Units are learnt from all the words, and the `size` likeliest give their pronunciations."""
    texts = [load_text(source) for source in sources]
    chosen = select_vocabulary(texts, size, load_text(heldout))
    phrases = []
    if multiwords or letter_sequences:
        text = Corpus.join(texts).with_vocabulary(chosen.words)
        phrases = choose_multiwords(text, multiwords) if multiwords else []
        spelt = choose_letter_sequences(text, letter_sequences) if letter_sequences else []
        phrases = list(dict.fromkeys([*phrases, *spelt]))
    model = train_units(word_counts(texts), units) if units else None
    Spelling(chosen.words, phrases, model).save(context.out)
    write_json(context.out / "report.json", {"weights": chosen.weights, "oov": chosen.oov_rate})
