"""The alignment behind ROVER: each system in turn is aligned with the slots of those before it."""

from collections.abc import Sequence

import numpy as np

from meetrec.formats.ctm import CtmWord
from meetrec.jit import kernel

WordSlot = list[CtmWord | None]  # one vote for each system

BAND_WORDS = 200  # how far a word may be from where its time puts it; keeps the work linear
_PAIR, _SKIP_SLOT, _NEW_SLOT = 0, 1, 2
# NIST's costs, in thousandths. A slot with an empty vote is cheap to skip, or to fill.
_SUBSTITUTE, _SKIP, _FILL_EMPTY, _SKIP_EMPTY = 4000, 3000, 1000, 1


@kernel
def _moves(slots: np.ndarray, words: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The cheapest moves, for slots (slot, system) and words as ids, where 0 is an empty vote.

    With n slots taken, from low[n] to high[n] words may be taken.
    """
    rows = np.zeros(len(low) + 1, np.int64)
    for n in range(len(low)):
        rows[n + 1] = rows[n] + high[n] - low[n] + 1
    back = np.full(rows[-1], _NEW_SLOT, np.int8)
    cost = np.arange(len(words) + 1) * _SKIP
    above = cost.copy()
    for n in range(1, len(low)):
        cost, above = above, cost
        empty = 0 in slots[n - 1]
        for w in range(low[n], high[n] + 1):
            best, move = 1 << 60, _PAIR
            if low[n - 1] < w <= high[n - 1] + 1:
                miss = _FILL_EMPTY if empty else _SUBSTITUTE
                best = above[w - 1] + (0 if words[w - 1] in slots[n - 1] else miss)
            if w > low[n] and cost[w - 1] + _SKIP < best:
                best, move = cost[w - 1] + _SKIP, _NEW_SLOT
            if w <= high[n - 1] and above[w] + (_SKIP_EMPTY if empty else _SKIP) < best:
                best, move = above[w] + (_SKIP_EMPTY if empty else _SKIP), _SKIP_SLOT
            cost[w], back[rows[n] + w - low[n]] = best, move
    moves = np.empty(len(slots) + len(words), np.int8)
    n, w, first = len(slots), len(words), len(moves)
    while n or w:
        first -= 1
        moves[first] = back[rows[n] + w - low[n]]
        n -= moves[first] != _NEW_SLOT
        w -= moves[first] != _SKIP_SLOT
    return moves[first:]


def _band(slots: Sequence[WordSlot], words: Sequence[CtmWord]) -> tuple[np.ndarray, np.ndarray]:
    times = np.maximum.accumulate([next(w.start for w in slot if w) for slot in slots])
    taken = np.searchsorted(np.maximum.accumulate([word.start for word in words]), times)
    low = np.concatenate([[0], taken - BAND_WORDS]).clip(0)
    return low, np.concatenate([taken + BAND_WORDS, [len(words)]]).clip(0, len(words))


def align_systems(systems: Sequence[Sequence[CtmWord]]) -> list[WordSlot]:
    """The slots of one stretch of one recording. Letter case is ignored."""
    ids: dict[str, int] = {}

    def number(word: CtmWord | None) -> int:
        return ids.setdefault(word.word.lower(), len(ids) + 1) if word else 0

    slots: list[WordSlot] = []
    for earlier, words in enumerate(systems):
        moves = [_SKIP_SLOT] * len(slots) + [_NEW_SLOT] * len(words)
        if slots and words:
            votes = np.array([[number(word) for word in slot] for slot in slots])
            heard = np.array([number(word) for word in words])
            moves = _moves(votes, heard, *_band(slots, words)).tolist()
        old, new = iter(slots), iter(words)
        slots = [
            [
                *([None] * earlier if move == _NEW_SLOT else next(old)),
                None if move == _SKIP_SLOT else next(new),
            ]
            for move in moves
        ]
    return slots
