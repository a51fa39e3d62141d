"""ROVER's word transition network: each system in turn is aligned with the slots so far."""

from collections.abc import Sequence

import numpy as np

from meetrec.formats.ctm import CtmWord
from meetrec.jit import kernel

WordSlot = list[CtmWord | None]  # one vote for each system

BAND_WORDS = 200  # how far a word may be from where its time puts it; keeps the work linear
_PAIR, _SKIP_SLOT, _NEW_SLOT = 0, 1, 2
# NIST's costs. An empty vote is cheap to skip, or to pair with a word.
_SUBSTITUTE, _SKIP, _FILL_EMPTY, _SKIP_EMPTY = np.array([4, 3, 1, 0.001], np.float32)


def ballot_order(slot: WordSlot) -> list[int]:
    """The systems in the order that settles ties: the one that opened the slot comes first."""
    opener = next(system for system, word in enumerate(slot) if word)
    return [opener, *range(opener), *range(opener + 1, len(slot))]


@kernel
def _moves(slots: np.ndarray, words: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The cheapest moves, for slots (slot, vote) and words as ids, where 0 is an empty vote.

    With n slots taken, from low[n] to high[n] words may be taken. A path goes through one vote of
    each slot, and sums are in float32, so that ties fall as in NIST's rover.
    """
    row = np.cumsum(high - low + 1) - high - 1  # the cell of (n, w) is row[n] + w
    back = np.full((row[-1] + high[-1] + 1, slots.shape[1]), _NEW_SLOT, np.int8)
    best_vote = np.zeros(len(back), np.int16)
    cost = np.arange(len(words) + 1).astype(np.float32) * _SKIP
    above = cost.copy()
    for n in range(1, len(low)):
        cost, above = above, cost
        cost[low[n] : high[n] + 1] = np.inf
        for vote, slot_word in enumerate(slots[n - 1]):
            skip, miss = (_SKIP, _SUBSTITUTE) if slot_word else (_SKIP_EMPTY, _FILL_EMPTY)
            here = np.float32(np.inf)
            for w in range(low[n], high[n] + 1):
                here, move = here + _SKIP, _NEW_SLOT
                if w <= high[n - 1] and above[w] + skip < here:
                    here, move = above[w] + skip, _SKIP_SLOT
                if low[n - 1] < w <= high[n - 1] + 1:
                    paired = above[w - 1] if words[w - 1] == slot_word else above[w - 1] + miss
                    if paired <= here:
                        here, move = paired, _PAIR
                back[row[n] + w, vote] = move
                if here < cost[w]:
                    cost[w], best_vote[row[n] + w] = here, vote
    moves = np.empty(len(slots) + len(words), np.int8)
    n, w, first, move, vote = len(slots), len(words), len(moves), _PAIR, 0
    while n or w:
        if move != _NEW_SLOT:
            vote = best_vote[row[n] + w]
        first, move = first - 1, back[row[n] + w, vote]
        moves[first] = move
        n -= move != _NEW_SLOT
        w -= move != _SKIP_SLOT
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
            votes = np.array([[number(slot[n]) for n in ballot_order(slot)] for slot in slots])
            word_ids = np.array([number(word) for word in words])
            moves = _moves(votes, word_ids, *_band(slots, words)).tolist()
        old, new = iter(slots), iter(words)
        slots = [
            [
                *([None] * earlier if move == _NEW_SLOT else next(old)),
                None if move == _SKIP_SLOT else next(new),
            ]
            for move in moves
        ]
    return slots
