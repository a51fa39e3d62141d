"""Lexicons, and the check that one fits the training transcripts."""

from collections import Counter
from functools import lru_cache
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.phones import PhoneSet
from meetrec.lexicon.lexicon import (
    Lexicon,
    cmu_lexicon,
    in_case_of,
    phone_set,
    read_lexicon,
    write_lexicon,
)
from meetrec.lexicon.nonlexical import add_nonlexical_words
from meetrec.lexicon.normalize import SPECIAL_WORDS, UNKNOWN_WORD
from meetrec.lexicon.phone_sets import map_phone_set
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.step import Context, step

_MOST_UNKNOWN = 0.5  # of the training words


def load_lexicon(folder: Path) -> Lexicon:
    return read_lexicon(folder / "lexicon.txt", exact_phones=True)


def save_phones(folder: Path, phones: PhoneSet) -> None:
    save_record(folder / "phones.npz", "phone set", phones)


def load_phones(folder: Path) -> PhoneSet:
    return load_record(folder / "phones.npz", "phone set")


@lru_cache(maxsize=4)
def load_vocabulary(folder: Path, phones: PhoneSet) -> Vocabulary:
    return model_vocabulary(load_lexicon(folder), phones)


def model_vocabulary(lexicon: Lexicon, phones: PhoneSet) -> Vocabulary:
    """A finished lexicon in a model's phones. Noises that it lacks get its last noise phone."""
    lexicon = dict(in_case_of(lexicon, phones.bases))
    fallback = phones.bases[phones.non_speech[-1]]
    for word in SPECIAL_WORDS.keys() & lexicon.keys():
        if not set(phones.bases).issuperset(lexicon[word][0].phones):
            lexicon[word] = (lexicon[word][0]._replace(phones=(fallback,)),)
    return Vocabulary.from_lexicon(lexicon, phones)


@step(version=1)
def base_lexicon(
    context: Context, path: Path | None, phone_set_name: str, filled_pause_phones: bool
) -> None:
    """The given lexicon or CMUdict, with the reject word and noises. It fixes the phone set."""
    lexicon = map_phone_set(read_lexicon(path) if path else cmu_lexicon(), phone_set_name)
    lexicon = add_nonlexical_words(lexicon, filled_pause_phones=filled_pause_phones)
    write_lexicon(context.out / "lexicon.txt", lexicon)
    save_phones(context.out, PhoneSet.from_phones(phone_set(lexicon)))


@step(version=1)
def training_lexicon(context: Context, base: Path, segments: Path) -> None:
    """The words of the transcripts. Unknown ones are listed, and train the reject model."""
    lexicon = load_lexicon(base)
    counts = Counter(word for each in utterances_of(segments) for word in each.text.split())
    missing = Counter({word: count for word, count in counts.items() if word not in lexicon})
    share = missing.total() / max(counts.total(), 1)
    examples = ", ".join(word for word, _ in missing.most_common(3))
    summary = f"{share:.1%} of the training words, such as {examples}, are not in the lexicon"
    if share > _MOST_UNKNOWN:
        raise MeetrecError(f"{summary}; is it the lexicon of this corpus?")
    context.list_in("unknown_words.txt", [f"{w} {n}" for w, n in missing.most_common()], summary)
    used = lexicon.keys() & {UNKNOWN_WORD, *counts}
    write_lexicon(context.out / "lexicon.txt", {word: lexicon[word] for word in used})
    save_phones(context.out, load_phones(base))
