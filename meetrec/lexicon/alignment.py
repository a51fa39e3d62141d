"""Which letters of a word give which of its phones, learnt by expectation maximisation.

Each letter yields no phone, one or two. What it yields is a chunk, and a letter together with its
chunk is a graphone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.jit import kernel

MAX_LETTERS = 100
_MAX_TABLE_CELLS = 20_000_000
_FLOOR = 1e-12  # so that a new word can use a graphone that training never saw

Entry = tuple[str, tuple[str, ...]]  # a spelling and its phones


class _Packed(NamedTuple):
    letters: np.ndarray  # table rows of all entries, end to end
    letter_starts: np.ndarray
    chunks: np.ndarray  # [phones, 3]: table column of the 0, 1 and 2 phones that end here
    phone_starts: np.ndarray


def alignable(spelling: str, phones: Sequence[str]) -> bool:
    """Abbreviations such as W or MR have too many phones for their letters."""
    return 0 < len(phones) <= 2 * len(spelling) <= 2 * MAX_LETTERS


@kernel
def _expected_counts(
    table: np.ndarray,
    letters: np.ndarray,
    letter_starts: np.ndarray,
    chunks: np.ndarray,
    phone_starts: np.ndarray,
) -> np.ndarray:
    counts = np.zeros(table.shape)
    forward = np.zeros((MAX_LETTERS + 1, 2 * MAX_LETTERS + 1))
    backward = np.zeros(forward.shape)
    for entry in range(len(letter_starts) - 1):
        a, p = letter_starts[entry], phone_starts[entry]
        n, m = letter_starts[entry + 1] - a, phone_starts[entry + 1] - p
        for i in range(n + 1):
            for j in range(m + 1):
                forward[i, j] = backward[i, j] = 0.0
        forward[0, 0] = 1.0
        for i in range(n):
            for j in range(m + 1):
                for k in range(min(j, 2) + 1):
                    chunk = chunks[p + j - 1, k]
                    forward[i + 1, j] += forward[i, j - k] * table[letters[a + i], chunk]
        if forward[n, m] < 1e-300:
            continue
        backward[n, m] = 1.0 / forward[n, m]
        for i in range(n - 1, -1, -1):
            for j in range(m + 1):
                for k in range(min(j, 2) + 1):
                    chunk = chunks[p + j - 1, k]
                    rest = backward[i + 1, j] * table[letters[a + i], chunk]
                    backward[i, j - k] += rest
                    counts[letters[a + i], chunk] += forward[i, j - k] * rest
    return counts


@kernel
def _best_lengths(
    log_table: np.ndarray,
    letters: np.ndarray,
    letter_starts: np.ndarray,
    chunks: np.ndarray,
    phone_starts: np.ndarray,
) -> np.ndarray:
    lengths = np.zeros(len(letters), np.int64)
    score = np.zeros((MAX_LETTERS + 1, 2 * MAX_LETTERS + 1))
    back = np.zeros(score.shape, np.int64)
    for entry in range(len(letter_starts) - 1):
        a, p = letter_starts[entry], phone_starts[entry]
        n, m = letter_starts[entry + 1] - a, phone_starts[entry + 1] - p
        for j in range(1, m + 1):
            score[0, j] = -np.inf
        for i in range(n):
            for j in range(m + 1):
                score[i + 1, j] = -np.inf
                for k in range(min(j, 2) + 1):
                    value = score[i, j - k] + log_table[letters[a + i], chunks[p + j - 1, k]]
                    # The margin settles ties, as in LL, the same way in every word.
                    if value > score[i + 1, j] + 1e-9:
                        score[i + 1, j], back[i + 1, j] = value, k
        for i in range(n, 0, -1):
            lengths[a + i - 1] = back[i, m]
            m -= back[i, m]
    return lengths


@dataclass(frozen=True, eq=False)
class LetterAligner:
    """The probability of each chunk given each letter."""

    letters: str
    chunks: tuple[tuple[str, ...], ...]  # the first is empty
    table: np.ndarray  # [letters + 1, chunks + 1]; the last row and column are for unknown ones

    def _pack(self, entries: Sequence[Entry]) -> _Packed:
        rows = {letter: row for row, letter in enumerate(self.letters)}
        columns = {chunk: column for column, chunk in enumerate(self.chunks)}
        singles = {chunk[0]: column for chunk, column in columns.items() if len(chunk) == 1}
        letters = [rows.get(letter, -1) for spelling, _ in entries for letter in spelling]
        phones = list(chain.from_iterable(phones for _, phones in entries))
        chunks = np.zeros((len(phones), 3), np.int64)
        chunks[:, 1] = [singles.get(phone, -1) for phone in phones]
        chunks[1:, 2] = [columns.get(pair, -1) for pair in pairwise(phones)]
        return _Packed(
            np.array(letters, np.int64),
            np.cumsum([0, *(len(spelling) for spelling, _ in entries)]),
            chunks,
            np.cumsum([0, *(len(phones) for _, phones in entries)]),
        )

    def align(self, entries: Sequence[Entry]) -> list[list[int] | None]:
        """For each entry the number of phones of each letter, or None if it is not `alignable`."""
        fits = [alignable(*entry) for entry in entries]
        packed = self._pack(list(compress(entries, fits)))
        lengths = _best_lengths(np.log(self.table), *packed).tolist()
        spans = pairwise(packed.letter_starts.tolist())
        return [lengths[slice(*next(spans))] if fit else None for fit in fits]


def train_aligner(entries: Sequence[Entry], iterations: int = 10) -> LetterAligner:
    """Estimate the table from the entries that are `alignable`."""
    entries = [entry for entry in entries if alignable(*entry)]
    letters = "".join(sorted(set("".join(spelling for spelling, _ in entries))))
    singles = sorted({phone for _, phones in entries for phone in phones})
    pairs = sorted({pair for _, phones in entries for pair in pairwise(phones)})
    chunks = ((), *((phone,) for phone in singles), *pairs)
    if len(letters) * len(chunks) > _MAX_TABLE_CELLS:
        raise MeetrecError(
            f"{len(letters):,} letters and {len(singles):,} phones are too many for G2P, "
            "which is meant for alphabetic spelling"
        )
    # Starting in favour of one phone a letter keeps EM from pairing silent letters with doubles.
    start = [(0.1, 1.0, 0.01)[len(chunk)] for chunk in chunks]
    aligner = LetterAligner(letters, chunks, np.tile([*start, _FLOOR], (len(letters) + 1, 1)))
    packed = aligner._pack(entries)
    for _ in range(iterations):
        counts = _expected_counts(aligner.table, *packed)[:-1]
        totals = np.maximum(counts.sum(axis=1, keepdims=True), _FLOOR)
        aligner.table[:-1] = np.maximum(counts / totals, _FLOOR)
    aligner.table[-1, 1:] = _FLOOR  # unknown letters, such as the underscore, tend to be silent
    return aligner
