"""meetrec lexicon: make a lexicon; train, apply and evaluate G2P; normalise text."""

import argparse
import json
import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.files import write_lines
from meetrec.formats.outputs import user_outputs
from meetrec.formats.text import read_blocks, read_lines
from meetrec.lexicon.lexicon import Lexicon, canonical, cmu_lexicon, lexicon_lines, read_lexicon
from meetrec.lexicon.normalize import normalize, normalize_for_scoring
from meetrec.lexicon.phone_sets import PHONE_SETS, map_phone_set
from meetrec.progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def add(name: str, action: object, summary: str) -> argparse.ArgumentParser:
        command = actions.add_parser(name, help=summary, description=summary)
        command.set_defaults(action=action)
        return command

    make = add("make", _make, "make a lexicon for the words of a text or a word list")
    train = add("train-g2p", _train, "train a grapheme-to-phoneme model")
    apply = add("apply-g2p", _apply, "guess the pronunciations of a word list")
    evaluate = add("eval-g2p", _evaluate, "word and phone error rates of G2P")
    text = add("normalize", _normalize, "spell text as it is spoken, line by line")

    for command in (make, apply, text):
        command.add_argument("files", nargs="+", type=Path, metavar="FILE")
        command.add_argument("--out", type=Path, help="default: standard output")
    for command in (make, train, evaluate):
        command.add_argument("--lexicon", type=Path, help="known words (default: CMUdict)")
        command.add_argument("--exact-phones", action="store_true", help="keep stress and case")
    for command in (make, apply):
        command.add_argument("--variants", type=int, default=2, help="most guesses for a word (2)")

    make.add_argument("--word-list", action="store_true", help="a word a line, not normalised")
    guessing = make.add_mutually_exclusive_group()
    guessing.add_argument("--g2p", type=Path, help="default: train one on the lexicon")
    guessing.add_argument("--no-g2p", action="store_true", help="leave out OOV words")
    make.add_argument("--phone-set", choices=PHONE_SETS, default="cmu")
    make.add_argument("--filled-pause-phones", action="store_true", help="PUH and PUM in UH, UM")
    make.add_argument("--reject-fragments", action="store_true", help="map them to <unk>")
    make.add_argument("--report", type=Path, help="list each word with the origin of its entry")
    train.add_argument("--order", type=int, default=8, help="of the n-gram (8)")
    train.add_argument("--out", type=Path, required=True)
    apply.add_argument("--g2p", type=Path, required=True)
    evaluate.add_argument("--g2p", type=Path, help="default: train on nine tenths, test on one")
    evaluate.add_argument("--json", action="store_true")
    text.add_argument("--scoring", action="store_true", help="drop noises, keep STM mark-up")


def run(args: argparse.Namespace) -> None:
    given = vars(args)
    outputs, settings = map(given.get, ("out", "report")), map(given.get, ("lexicon", "g2p"))
    with user_outputs(outputs, given.get("files") or [args.lexicon], also_read=settings):
        args.action(args)


def _emit(path: Path | None, lines: Iterable[str]) -> None:
    if path:
        write_lines(path, lines)
    else:
        sys.stdout.buffer.writelines(f"{line}\n".encode() for line in lines)  # UTF-8 in any locale
        sys.stdout.buffer.flush()


def _base(args: argparse.Namespace) -> Lexicon:
    if args.lexicon:
        return read_lexicon(args.lexicon, exact_phones=args.exact_phones)
    return cmu_lexicon(stress=args.exact_phones)


def _text_lines(paths: Sequence[Path]) -> Iterable[str]:
    """Blank lines are kept, so that output lines match input lines."""
    blocks = (block for path in paths for _, block in read_blocks(path))
    return progress((line for block in blocks for line in block[:-1].split("\n")), "lines")


def _listed_words(paths: Sequence[Path]) -> Iterator[str]:
    """A word may be followed by a number, as in Kaldi's words.txt and in lists of counts."""
    for path in paths:
        for number, line in read_lines(path, comment=("#", ";;")):
            word, *rest = line.split()
            if rest and not (len(rest) == 1 and rest[0].isdecimal()):
                raise error_at(path, number, f"expected one word on a line, not {line[:40]!r}")
            yield canonical(word)


def _some_words(words: Iterable[str], paths: Sequence[Path]) -> set[str]:
    if not (distinct := set(words)):
        raise MeetrecError(f"{', '.join(map(str, paths))}: there are no words")
    return distinct


def _make(args: argparse.Namespace) -> None:
    from meetrec.lexicon.build import BuildOptions, build_lexicon
    from meetrec.lexicon.g2p import G2P, train_g2p
    from meetrec.lexicon.nonlexical import add_nonlexical_words

    options = BuildOptions(args.variants, args.reject_fragments)
    spoken = (word for line in _text_lines(args.files) for word in normalize(line))
    words = _some_words(_listed_words(args.files) if args.word_list else spoken, args.files)
    base, g2p = _base(args), G2P.load(args.g2p) if args.g2p else None
    if not (g2p or args.no_g2p or words <= base.keys()):
        g2p = train_g2p(base)
    base = add_nonlexical_words(base, filled_pause_phones=args.filled_pause_phones)
    lexicon, report = build_lexicon(words, base, g2p, options)
    if not lexicon:
        raise MeetrecError("none of the words could be pronounced")
    _emit(args.out, lexicon_lines(map_phone_set(lexicon, args.phone_set)))
    if args.report:
        rows = (f"{word}\t{origin}" for origin, listed in report.origins() for word in listed)
        write_lines(args.report, rows)


def _train(args: argparse.Namespace) -> None:
    from meetrec.lexicon.g2p import G2POptions, train_g2p

    options = G2POptions(order=args.order)
    train_g2p(_base(args), options).save(args.out)


def _apply(args: argparse.Namespace) -> None:
    from meetrec.lexicon.g2p import G2P

    if args.variants < 1:
        raise MeetrecError(f"--variants must be at least 1, not {args.variants}")
    g2p, words = G2P.load(args.g2p), _some_words(_listed_words(args.files), args.files)
    guesses = {word: g2p.pronounce(word, args.variants) for word in progress(words, "pronouncing")}
    _emit(args.out, lexicon_lines(guesses))
    if missing := sorted(word for word, variants in guesses.items() if not variants):
        message = f"{len(missing):,} words have no pronunciation: {' '.join(missing)}"
        logging.getLogger(__name__).warning(message)


def _evaluate(args: argparse.Namespace) -> None:
    from meetrec.lexicon.g2p import G2P, train_g2p
    from meetrec.lexicon.g2p_errors import evaluate_g2p, hold_out

    if args.g2p:
        errors = evaluate_g2p(G2P.load(args.g2p), _base(args))
    else:
        training, held_out = hold_out(_base(args))
        errors = evaluate_g2p(train_g2p(training), held_out)
    words, phones = errors.word_error_rate, errors.phone_error_rate
    if args.json:
        print(json.dumps(asdict(errors) | {"word_error_rate": words, "phone_error_rate": phones}))
    else:
        print(f"{errors.words:,} words: {words:.1f}% word errors, {phones:.1f}% phone errors")


def _normalize(args: argparse.Namespace) -> None:
    spell = normalize_for_scoring if args.scoring else normalize
    _emit(args.out, (" ".join(spell(line)) for line in _text_lines(args.files)))
