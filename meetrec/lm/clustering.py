"""Word classes that maximise a class bigram's likelihood, by the exchange algorithm."""

import numba
import numpy as np

from meetrec.errors import MeetrecError
from meetrec.jit import kernel
from meetrec.lm.corpus import SPECIAL_WORDS, Corpus
from meetrec.lm.counting import count_ngrams
from meetrec.progress import progress

MAX_CLASSES = 5000
_RESERVED = len(SPECIAL_WORDS)
_TABLE_SIZE = 1 << 20


def induce_classes(corpus: Corpus, classes: int, iterations: int = 8) -> np.ndarray:
    """The class of each word. <unk>, <s> and </s> are alone in classes 0 to 2, beside `classes`."""
    if not 1 <= classes <= MAX_CLASSES:
        raise MeetrecError(f"the number of classes must be from 1 to {MAX_CLASSES}, not {classes}")
    unigrams, bigrams = count_ngrams(corpus, 2)
    size, seen = len(corpus.words), unigrams.seen.astype(np.int64)
    ranked = _RESERVED + np.argsort(-seen[_RESERVED:], kind="stable")
    word_class = np.arange(size, dtype=np.int32)
    word_class[ranked] = _RESERVED + np.arange(len(ranked)) % classes
    total = int(word_class.max()) + 1

    # For each word, the words after it and then, in the second half, the words before it.
    by_second = np.argsort(bigrams.word, kind="stable")
    sizes = [np.bincount(side, minlength=size) for side in (bigrams.parent, bigrams.word)]
    first = np.append(0, np.cumsum(sizes))
    neighbour = np.append(bigrams.word, bigrams.parent[by_second])
    together = np.append(bigrams.seen, bigrams.seen[by_second])
    # pairs[0, a, b] counts class a after class b, and pairs[1] is its transpose.
    pairs = np.zeros((2, total, total), np.int32)
    np.add.at(pairs[0], (word_class[bigrams.word], word_class[bigrams.parent]), bigrams.seen)
    pairs[1] = pairs[0].T
    class_seen = np.bincount(word_class, seen, total).astype(np.int64)
    table = np.arange(_TABLE_SIZE) * np.log(np.arange(_TABLE_SIZE).clip(1))
    movable = ranked[seen[ranked] > 0]
    for _ in progress(range(iterations), "inducing classes"):
        if not _exchange(
            movable, seen, first, neighbour, together, word_class, class_seen, pairs, table
        ):
            break
    return word_class


@kernel
def _x_log_x(x: int, table: np.ndarray) -> float:
    return table[x] if x < _TABLE_SIZE else x * np.log(x)


@kernel
def _shift(
    pairs: np.ndarray, beside: np.ndarray, present: np.ndarray, repeats: int, to: int, sign: int
) -> None:
    """Add a word's bigrams to the class `to`, or take them away."""
    for side, other in present:
        pairs[side, other, to] += sign * beside[side, other]
        pairs[1 - side, to, other] += sign * beside[side, other]
    for side in range(2):
        pairs[side, to, to] += sign * repeats


@kernel
def _exchange(
    words: np.ndarray,
    seen: np.ndarray,
    first: np.ndarray,
    neighbour: np.ndarray,
    together: np.ndarray,
    word_class: np.ndarray,
    class_seen: np.ndarray,
    pairs: np.ndarray,
    table: np.ndarray,
) -> int:
    """Move each word in turn to its best class, and return how many moved."""
    classes, moved = len(class_seen), 0
    beside = np.zeros((2, classes), np.int64)  # the word's bigrams, by side and class
    present, gain = np.zeros((2 * classes, 2), np.int64), np.zeros(classes)
    for word in words:
        kinds = repeats = numba.int64(0)
        for side in range(2):
            for i in range(first[side * len(seen) + word], first[side * len(seen) + word + 1]):
                other = word_class[neighbour[i]]
                if neighbour[i] == word:
                    repeats = together[i]
                    continue
                if beside[side, other] == 0:
                    present[kinds, 0], present[kinds, 1] = side, other
                    kinds += 1
                beside[side, other] += together[i]
        best = numba.int64(word_class[word])
        _shift(pairs, beside, present[:kinds], repeats, best, numba.int64(-1))
        class_seen[best] -= seen[word]

        for to in range(_RESERVED, classes):
            gain[to] = 2 * (
                _x_log_x(class_seen[to], table) - _x_log_x(class_seen[to] + seen[word], table)
            )
            # The loop below counts the two sides of the pair (to, to) apart; they add up first.
            inner, after, before = numba.int64(pairs[0, to, to]), beside[0, to], beside[1, to]
            gain[to] += _x_log_x(inner + after + before + repeats, table) + _x_log_x(inner, table)
            gain[to] -= _x_log_x(inner + after, table) + _x_log_x(inner + before, table)
        for side, other in present[:kinds]:
            for to in range(_RESERVED, classes):
                count = numba.int64(pairs[side, other, to])
                gain[to] += _x_log_x(count + beside[side, other], table) - _x_log_x(count, table)
        for to in range(_RESERVED, classes):
            if gain[to] > gain[best] + 1e-6:
                best = to

        moved += best != word_class[word]
        word_class[word] = best
        class_seen[best] += seen[word]
        _shift(pairs, beside, present[:kinds], repeats, best, numba.int64(1))
        for side, other in present[:kinds]:
            beside[side, other] = 0
    return moved
