"""`meetrec lm`: train, prune, mix and evaluate language models."""

import argparse
import json
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_lines
from meetrec.formats.outputs import user_outputs
from meetrec.formats.text import read_lines

if TYPE_CHECKING:
    from meetrec.lm.ngram import NgramModel

logger = logging.getLogger(__name__)
_MODEL_OUT = "the model: .arpa, .arpa.gz or .npz"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def action(function: Callable[[argparse.Namespace], None], out: str = "") -> Callable:
        summary = function.__doc__
        own = actions.add_parser(function.__name__[1:], help=summary, description=summary)
        own.set_defaults(action=function)
        if out:
            own.add_argument("--out", type=Path, required=True, help=out)
        return own.add_argument

    train, classes = action(_train, _MODEL_OUT), action(_classes, "the model: .npz")
    ppl, prune, mix = action(_ppl), action(_prune, _MODEL_OUT), action(_mix, _MODEL_OUT)
    convert, vocab = action(_convert, _MODEL_OUT), action(_vocab, "a word a line, the best first")
    multiwords = action(_multiwords, "the text, rewritten with the multiwords")
    queries, keep = action(_queries, "a query a line"), action(_filter, "the text that is kept")

    for add in (train, classes, ppl, vocab, multiwords, queries):
        add("text", nargs="+", type=Path, help="a sentence a line; may be gzip or xz")
    for add, order in ((train, 3), (classes, 5)):
        add("--order", type=int, default=order, help="default: %(default)s")
        add("--vocab", type=Path, help="a word list or lexicon; other words count as <unk>")
        add("--cutoffs", type=_list_of(int), default=(), help="0,0,1: no singletons from order 3")
    classes("--classes", type=int, default=200, help="default: %(default)s")
    ppl("--lm", type=Path, action="append", required=True, help="repeat it to interpolate")
    ppl("--json", action="store_true", help="print one JSON object")
    for add in (prune, convert, keep):
        add("--lm", type=Path, required=True, help="ARPA or .npz")
    mix("lm", nargs="+", type=Path, help="ARPA or .npz")
    for add in (ppl, mix):
        add("--weights", type=_list_of(float), help="one for each model, as in 0.7,0.3")
    for add in (ppl, mix, vocab):
        add("--heldout", type=Path, help="text on which EM finds the weights")
    for add in (train, prune, mix):
        add("--threshold", type=float, help="prune by entropy at this threshold, such as 1e-7")
        add("--size", type=int, help="prune by entropy to at most this many n-grams")
        add("--no-refit", action="store_true", help="do not re-estimate after pruning")
    vocab("--size", type=int, required=True, help="the number of words")
    vocab("--allowed", type=Path, help="choose only from this word list or lexicon")
    multiwords("--list", type=Path, required=True, help="the multiwords; --count writes it")
    multiwords("--count", type=int, help="choose this many multiwords from the text")
    queries("--documents", type=Path, required=True, help="a folder of text files on the topic")
    queries("--count", type=int, default=14_000, help="default: %(default)s")
    queries("--stop-words", type=Path, help="default: the text's 200 most frequent words")
    keep("documents", type=Path, help="a folder of text files")
    keep("--max-words", type=int, help="keep the most likely documents, up to this many words")
    keep("--max-perplexity", type=float, default=float("inf"), help="keep none above this")
    keep("--queries", type=Path, help="consider only documents that match one of these")


def run(args: argparse.Namespace) -> None:
    from meetrec.lm.io import check_lm_name

    given = dict(vars(args))
    if out := given.pop("out", None):
        check_lm_name(out)
    chosen = given.pop("list") if args.action is _multiwords and args.count is not None else None
    with user_outputs([out, chosen], _files_in(given.values())):
        args.action(args)


def _files_in(values: Iterable[object]) -> Iterator[Path]:
    """Every file that the arguments name, also in a folder of documents."""
    for value in values:
        if isinstance(value, list):
            yield from _files_in(value)
        elif isinstance(value, Path):
            yield from filter(Path.is_file, value.rglob("*")) if value.is_dir() else [value]


def _list_of(kind: type) -> Callable[[str], list]:
    def comma_separated_numbers(text: str) -> list:
        return [kind(field) for field in text.replace(",", " ").split()]

    return comma_separated_numbers


def _words(path: Path | None) -> list[str] | None:
    """The first field of each line, without a lexicon's variant number."""
    if path is None:
        return None
    fields = (line.split()[0] for _, line in read_lines(path, comment=("#", ";;")))
    return [re.sub(r"(?<=.)\(\d+\)$", "", field) for field in fields]


def _weights(args: argparse.Namespace, models: list) -> list[float]:
    from meetrec.lm.mixture import mixture_weights

    if len(models) > 1 and (args.weights is None) == (args.heldout is None):
        raise MeetrecError("give either --weights or --heldout to combine models")
    if args.heldout is None:
        return args.weights or [1.0]
    weights = mixture_weights(models, args.heldout).tolist()
    for path, weight in zip(args.lm, weights, strict=True):
        logger.info(f"weight {weight:.4f} for {path}")
    return weights


def _prune_and_save(model: "NgramModel", args: argparse.Namespace) -> None:
    from meetrec.lm.io import save_lm
    from meetrec.lm.pruning import prune_ngram

    if args.threshold is not None or args.size is not None:
        model = prune_ngram(model, args.threshold, args.size, refit=not args.no_refit)
    save_lm(model, args.out)
    logger.info(f"{args.out}: n-grams by order: {' '.join(map(str, model.counts))}")


def _train(args: argparse.Namespace) -> None:
    """estimate an interpolated modified Kneser-Ney model"""
    from meetrec.lm.kneser_ney import train_ngram

    _prune_and_save(train_ngram(args.text, args.order, _words(args.vocab), args.cutoffs), args)


def _classes(args: argparse.Namespace) -> None:
    """induce word classes, and estimate a model over them"""
    from meetrec.lm.classes import train_class_model

    if args.out.suffix != ".npz":
        raise MeetrecError(f"{args.out}: ARPA cannot hold a class model; end the name in .npz")
    vocabulary = _words(args.vocab)
    train_class_model(args.text, args.order, args.classes, vocabulary, args.cutoffs).save(args.out)


def _ppl(args: argparse.Namespace) -> None:
    """perplexity of a text, without its out-of-vocabulary words"""
    from meetrec.lm.io import load_any_lm
    from meetrec.lm.mixture import Interpolation
    from meetrec.lm.perplexity import perplexity

    models = [load_any_lm(path) for path in args.lm]
    score = perplexity(Interpolation(models, _weights(args, models)), args.text)
    if score.oovs == score.words:
        raise MeetrecError(f"{args.text[0]}: no word of the text is in the model")
    counts = {"sentences": score.sentences, "words": score.words, "oovs": score.oovs}
    if args.json:
        print(json.dumps({"perplexity": score.perplexity, **counts}))
    else:
        print(
            f"perplexity {score.perplexity:.2f}", *(f"{k} {v}" for k, v in counts.items()), sep=", "
        )


def _prune(args: argparse.Namespace) -> None:
    """prune a model by entropy, to a threshold or a size"""
    from meetrec.lm.io import load_lm

    if args.threshold is None and args.size is None:
        raise MeetrecError("give --threshold or --size")
    _prune_and_save(load_lm(args.lm), args)


def _mix(args: argparse.Namespace) -> None:
    """merge models into one back-off model"""
    from meetrec.lm.io import load_lm
    from meetrec.lm.mixture import mix_ngrams

    models = [load_lm(path) for path in args.lm]
    _prune_and_save(mix_ngrams(models, _weights(args, models)), args)


def _convert(args: argparse.Namespace) -> None:
    """convert a model between ARPA and .npz"""
    from meetrec.lm.io import load_lm, save_lm

    save_lm(load_lm(args.lm), args.out)


def _vocab(args: argparse.Namespace) -> None:
    """choose the most likely words; each text file is a source"""
    from meetrec.lm.vocabulary import select_vocabulary

    chosen = select_vocabulary(args.text, args.size, args.heldout, _words(args.allowed))
    write_lines(args.out, chosen.words)
    logger.info(f"{len(chosen.words):,} words; weights {[round(w, 4) for w in chosen.weights]}")
    if chosen.oov_rate is not None:
        logger.info(f"{chosen.oov_rate:.2%} of the held-out text is outside the vocabulary")


def _multiwords(args: argparse.Namespace) -> None:
    """join frequent phrases into single words"""
    from meetrec.lm.corpus import as_corpus
    from meetrec.lm.multiwords import choose_multiwords, join_multiwords

    corpus = as_corpus(args.text)
    if args.count is not None:
        write_lines(args.list, choose_multiwords(corpus, args.count))
    joined = join_multiwords(corpus, _words(args.list) or [])
    write_lines(args.out, map(" ".join, joined.sentences()))


def _queries(args: argparse.Namespace) -> None:
    """make search queries from transcripts and documents on a topic"""
    from meetrec.lm.topic import Documents, make_queries, write_queries

    documents = (corpus for _, corpus in Documents(args.documents))
    write_queries(args.out, make_queries(args.text, documents, args.count, _words(args.stop_words)))


def _filter(args: argparse.Namespace) -> None:
    """keep the documents that an in-domain model finds most likely"""
    from meetrec.lm import topic
    from meetrec.lm.io import load_any_lm

    found = iter(topic.Documents(args.documents))
    if args.queries:
        found = topic.matching_documents(found, topic.read_queries(args.queries))
    result = topic.filter_documents(
        found, load_any_lm(args.lm), args.max_words, args.max_perplexity
    )
    write_lines(args.out, map(" ".join, result.text.sentences()))
    for verdict, files in (("kept", result.kept), ("rejected", result.rejected)):
        for path, value in files.items():
            print(f"{verdict}\t{value:.1f}\t{str(path)!r}")
