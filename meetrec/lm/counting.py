"""Count n-grams with one counting sort of the text for each order.

If the places in the text are sorted by the n-gram that starts there, then moving each one word
back and sorting stably by that word sorts them by (n + 1)-gram. No comparison sort or hash table
is needed, and each n-gram's suffix comes along for free.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.jit import kernel
from meetrec.lm.corpus import BOS_ID, Corpus
from meetrec.lm.trie import MAX_NGRAMS


class Counts(NamedTuple):
    """The sorted n-grams of one order. `parent` and `suffix` index the order below."""

    parent: np.ndarray
    word: np.ndarray
    suffix: np.ndarray
    seen: np.ndarray  # how often each occurs
    sentence_starts: slice  # the n-grams that begin with <s>


def count_ngrams(corpus: Corpus, order: int) -> Iterator[Counts]:
    """Yield the counts of orders 1 to `order`. Every word is a 1-gram, seen or not."""
    tokens, size = np.ascontiguousarray(corpus.tokens, np.int32), len(corpus.words)
    if len(tokens) > MAX_NGRAMS:
        raise MeetrecError(f"the text has over {MAX_NGRAMS:,} words: train on parts and mix them")
    count = np.bincount(tokens, minlength=size).astype(np.int32)
    word, root = np.arange(size, dtype=np.int32), np.zeros(size, np.int32)
    yield Counts(root, word, root, count, slice(BOS_ID, BOS_ID + 1))

    buckets = np.append(0, np.cumsum(count))  # room for the places of each first word
    entries = np.empty((len(tokens), 2), np.int32)  # (place, suffix)
    places, ends = np.empty(len(tokens), np.int32), buckets[:-1].copy()
    _sort_by_word(tokens, ends, places)
    ngram_at = tokens.copy()
    for _ in range(1, order):
        ends = buckets[:-1].copy()
        _extend_left(tokens, places, count, ends, entries)
        capacity = int((ends - buckets[:-1]).sum())
        parent, suffix, count = (np.empty(capacity, np.int32) for _ in range(3))
        first = np.empty(size + 1, np.int64)
        _group(entries, buckets, ends, ngram_at, places, parent, suffix, count, first)
        parent, suffix, count = parent[: first[-1]], suffix[: first[-1]], count[: first[-1]]
        word = word.take(suffix)
        yield Counts(parent, word, suffix, count, slice(first[BOS_ID], first[BOS_ID + 1]))


@kernel
def _sort_by_word(tokens: np.ndarray, ends: np.ndarray, places: np.ndarray) -> None:
    for place in range(len(tokens)):
        places[ends[tokens[place]]] = place
        ends[tokens[place]] += 1


@kernel
def _extend_left(
    tokens: np.ndarray, places: np.ndarray, count: np.ndarray, ends: np.ndarray, entries: np.ndarray
) -> None:
    """Put the place before each n-gram into the bucket of the word there."""
    at = 0
    for ngram in range(len(count)):
        for _ in range(count[ngram]):
            place = places[at]
            at += 1
            if tokens[place] != BOS_ID:
                word = tokens[place - 1]
                entries[ends[word], 0] = place - 1
                entries[ends[word], 1] = ngram
                ends[word] += 1


@kernel
def _group(
    entries: np.ndarray,
    buckets: np.ndarray,
    ends: np.ndarray,
    ngram_at: np.ndarray,
    places: np.ndarray,
    parent: np.ndarray,
    suffix: np.ndarray,
    count: np.ndarray,
    first: np.ndarray,
) -> None:
    """Make an n-gram of each run of entries with the same first word and suffix."""
    ngram, at = -1, 0
    for word in range(len(ends)):
        first[word] = ngram + 1
        previous, run_start = -1, at
        for entry in range(buckets[word], ends[word]):
            place, tail = entries[entry, 0], entries[entry, 1]
            is_new = tail != previous
            ngram += is_new
            run_start = at if is_new else run_start
            places[at] = place
            at += 1
            parent[ngram], suffix[ngram], count[ngram] = ngram_at[place], tail, at - run_start
            ngram_at[place], previous = ngram, tail
    first[len(ends)] = ngram + 1
