"""The compiled loops that turn ARPA lines into arrays and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from meetrec.jit import kernel

LOG_ZERO = -99.0
PARSED, BAD_NUMBER, UNKNOWN_WORD, TOO_FEW_FIELDS, TOO_MANY_FIELDS = range(5)
MAX_NUMBER_BYTES = 16
_POWERS_OF_TEN = 10.0 ** np.arange(-60, 61)


class Spellings(NamedTuple):
    """Words in UTF-8: word i is `letters[starts[i]:starts[i + 1]]`."""

    letters: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, words: Sequence[str]) -> "Spellings":
        encoded = [word.encode() for word in words]
        starts = np.cumsum([0, *map(len, encoded)])
        return cls(np.frombuffer(b"".join(encoded), np.uint8), starts)

    def hash_table(self) -> np.ndarray:
        """Word numbers by hash, for `parse_lines`."""
        table = np.full(1 << (3 * len(self.starts)).bit_length(), -1, np.int32)
        _fill_table(self.letters, self.starts, table)
        return table


@kernel
def _slot(
    text: np.ndarray,
    start: int,
    end: int,
    letters: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
) -> int:
    """Where `text[start:end]` is in the table, or the free slot where it would go."""
    code = 2166136261
    for at in range(start, end):
        code = ((code ^ text[at]) * 16777619) & 0xFFFFFFFF  # FNV-1a
    slot = code & (len(table) - 1)
    while table[slot] >= 0:
        first = starts[table[slot]]
        if starts[table[slot] + 1] - first == end - start:
            at = start
            while at < end and text[at] == letters[first + at - start]:
                at += 1
            if at == end:
                break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _fill_table(letters: np.ndarray, starts: np.ndarray, table: np.ndarray) -> None:
    for word in range(len(starts) - 1):
        table[_slot(letters, starts[word], starts[word + 1], letters, starts, table)] = word


@kernel
def _number(text: np.ndarray, at: int, end: int) -> float:
    """A decimal number, with -inf as LOG_ZERO; NaN for anything else."""
    negative = text[at] == 45
    at += negative or text[at] == 43
    if negative and end - at in (3, 8):
        lower = (text[at] | 32, text[at + 1] | 32, text[at + 2] | 32)
        if lower[0] == 105 and lower[1] == 110 and lower[2] == 102:
            return LOG_ZERO
    value, digits, exponent, after_point = 0.0, 0, 0, False
    while 48 <= text[at] <= 57 or (text[at] == 46 and not after_point):
        if text[at] == 46:
            after_point = True
        else:
            value = value * 10 + (text[at] - 48)
            digits += 1
            exponent -= after_point
        at += 1
    if text[at] | 32 == 101:
        sign = -1 if text[at + 1] == 45 else 1
        at += 2 if text[at + 1] == 45 or text[at + 1] == 43 else 1
        if at == end:
            return np.nan
        power = 0
        while 48 <= text[at] <= 57:
            power = min(power * 10 + text[at] - 48, 1000)
            at += 1
        exponent += sign * power
    if at != end or digits == 0:
        return np.nan
    value *= _POWERS_OF_TEN[min(max(exponent, -60), 60) + 60]
    return max(-value, LOG_ZERO) if negative else value


@kernel
def _is_space(byte: int) -> bool:
    return byte <= 32 and (byte >= 28 or 9 <= byte <= 13)  # as str.split() has it


@kernel
def parse_lines(
    text: np.ndarray,
    letters: np.ndarray,
    starts: np.ndarray,
    table: np.ndarray,
    ngrams: np.ndarray,
    numbers: np.ndarray,
    lines: np.ndarray,
) -> tuple[int, int, int, int, int]:
    """Fill `ngrams` [rows, order], `numbers` [rows, 2] and `lines` from whole lines of `text`.

    Returns (rows filled, status, last line, start and end of the last field).
    """
    order = ngrams.shape[1]
    row = line = field = at = start = 0
    while at < len(text):
        if text[at] == 10:
            if 0 < field <= order:
                return row, TOO_FEW_FIELDS, line, start, at
            if field:
                lines[row] = line
                row += 1
            field, line, at = 0, line + 1, at + 1
        elif _is_space(text[at]):
            at += 1
        else:
            start = at
            while not _is_space(text[at]):
                at += 1
            if field > order + 1:
                return row, TOO_MANY_FIELDS, line, start, at
            if field == 0 or field > order:
                value = _number(text, start, at)
                if not value <= -LOG_ZERO * 2:
                    return row, BAD_NUMBER, line, start, at
                numbers[row, min(field, 1)] = value
            else:
                word = table[_slot(text, start, at, letters, starts, table)]
                if word < 0:
                    return row, UNKNOWN_WORD, line, start, at
                ngrams[row, field - 1] = word
            field += 1
    return row, PARSED, line, start, at


@kernel
def _put_number(value: float, out: np.ndarray, at: int) -> int:
    """Write at most six decimals, and return the new end."""
    millionths = int(min(abs(value), 999.0) * 1e6 + 0.5)
    if value < 0 and millionths:
        out[at] = 45
        at += 1
    end = at + 8 + (millionths >= 10_000_000) + (millionths >= 100_000_000)
    for place in range(end - 1, at - 1, -1):
        if place == end - 7:
            out[place] = 46
        else:
            out[place] = 48 + millionths % 10
            millionths //= 10
    while out[end - 1] == 48:
        end -= 1
    return end - (out[end - 1] == 46)


@kernel
def format_lines(
    ngrams: np.ndarray,
    log_prob: np.ndarray,
    backoff: np.ndarray,
    with_backoff: bool,
    letters: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write a line for each n-gram into `out`, and return the number of bytes."""
    at = numba.int64(0)
    for row in range(len(ngrams)):
        at = _put_number(log_prob[row], out, at)
        for column in range(ngrams.shape[1]):
            out[at] = 32 if column else 9
            at += 1
            word = ngrams[row, column]
            for letter in range(starts[word], starts[word + 1]):
                out[at] = letters[letter]
                at += 1
        if with_backoff:
            out[at] = 9
            at = _put_number(backoff[row], out, at + 1)
        out[at] = 10
        at += 1
    return at
