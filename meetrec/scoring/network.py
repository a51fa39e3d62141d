"""Word networks, and the cheapest alignment of two of them, with sclite's costs and ties.

Arcs are numbered from 1 in topological order, and 0 is the start. A table of costs has one cell
for each (last reference arc, last hypothesis arc).
"""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.jit import kernel
from meetrec.scoring.counts import (
    CORRECT,
    DELETION,
    INSERTION,
    SUBSTITUTION,
    WRONG_SPEAKER,
    WordPair,
)
from meetrec.scoring.transcript import NO_WORD, Item, Token

MAX_CELLS = 200_000_000  # 1 GB, or about 14,000 words on each side
SUBSTITUTION_COST, SKIP_COST = 4, 3
_OPTIONAL_SKIP_COST, _WRONG_SPEAKER_COST = 2, 1
_SCLITE_NO_WORD_COST = 0.001
_START = Token("", NO_WORD, False)

# (offsets, arcs, skip): arcs[offsets[a] : offsets[a + 1]] come right before arc a, and skip[a] is
# the cost of leaving it unpaired. One more list of arcs at the end holds the final ones.
Links = tuple[np.ndarray, np.ndarray, np.ndarray]


class Network:
    """`item_of[arc]` is the index of the item that holds the arc."""

    def __init__(self, items: Sequence[Item], no_word_cost: float = _SCLITE_NO_WORD_COST) -> None:
        self.tokens = [_START]
        self.item_of = [-1]
        self._before: list[list[int]] = [[]]
        last = [0]
        for index, item in enumerate(items):
            last = self._add(item, index, last)
        self._before.append(last)
        skip = [
            no_word_cost if t.key == NO_WORD else _OPTIONAL_SKIP_COST if t.optional else SKIP_COST
            for t in self.tokens
        ]
        self.links: Links = (
            np.array([0, *accumulate(map(len, self._before))], np.int32),
            np.array(list(chain.from_iterable(self._before)), np.int32),
            np.array(skip, np.float32),
        )

    def _add(self, item: Item, index: int, before: list[int]) -> list[int]:
        if isinstance(item, Token):
            self.tokens.append(item)
            self.item_of.append(index)
            self._before.append(before)
            return [len(self.tokens) - 1]
        ends = []
        for run in item:
            last = before
            for inner in run:
                last = self._add(inner, index, last)
            ends += last
        return ends

    def __len__(self) -> int:
        return len(self.tokens)


def _is_fragment(key: str) -> bool:
    return len(key) > 1 and "-" in (key[0], key[-1])


def _completes(fragment: str, word: str) -> bool:
    return word.endswith(fragment[1:]) if fragment[0] == "-" else word.startswith(fragment[:-1])


def pair_costs(reference: Network, hypothesis: Network) -> np.ndarray:
    """The cost of pairing each reference arc with each hypothesis arc, as int8."""
    if len(reference) * len(hypothesis) > MAX_CELLS:
        raise MeetrecError(
            f"one segment has {len(reference) - 1:,} reference and {len(hypothesis) - 1:,} "
            f"hypothesis words; split it, so that their product is under {MAX_CELLS:,}"
        )
    ids = {NO_WORD: 0}
    rows, columns = (
        np.array([ids.setdefault(token.key, len(ids)) for token in network.tokens])
        for network in (reference, hypothesis)
    )
    same = rows[:, None] == columns
    for key in [key for key in ids if "-" in key and _is_fragment(key)]:
        completes = np.array([_completes(key, other) for other in ids])
        same[rows == ids[key]] = completes[columns]
        # Between two fragments, the reference's decides.
        whole = np.array([not _is_fragment(other) for other in ids])
        same[np.ix_((completes & whole)[rows], columns == ids[key])] = True
    costs = same.view(np.int8)
    costs *= -SUBSTITUTION_COST
    costs += SUBSTITUTION_COST
    if any(token.speaker for token in hypothesis.tokens):
        ref, hyp = (np.array([str(t.speaker) for t in n.tokens]) for n in (reference, hypothesis))
        costs[(costs == 0) & (ref[:, None] != hyp)] = _WRONG_SPEAKER_COST
    costs[rows == 0] = costs[:, columns == 0] = 100  # an empty alternative is never paired
    return costs


@kernel
def forward_costs(ref: Links, hyp: Links, pair: np.ndarray, fee: np.ndarray) -> np.ndarray:
    """The least cost of reaching each cell. `fee` is added for pairing a hypothesis arc.

    Sums are in float32, as sclite's are: their rounding decides some ties.
    """
    ref_offsets, ref_arcs, delete = ref
    hyp_offsets, hyp_arcs, insert = hyp
    cost = np.full(pair.shape, np.inf, np.float32)
    cost[0, 0] = 0
    for r in range(len(delete)):
        row = cost[r]
        for k in range(ref_offsets[r], ref_offsets[r + 1]):
            above = cost[ref_arcs[k]]
            for h in range(len(insert)):
                best = min(row[h], above[h] + delete[r])
                for m in range(hyp_offsets[h], hyp_offsets[h + 1]):
                    best = min(best, above[hyp_arcs[m]] + (np.float32(pair[r, h]) + fee[h]))
                row[h] = best
        for h in range(len(insert)):
            for m in range(hyp_offsets[h], hyp_offsets[h + 1]):
                row[h] = min(row[h], row[hyp_arcs[m]] + insert[h])
    return cost


@kernel
def _cheapest(cost: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[float, int, int]:
    best: Any = np.float32(np.inf)
    row, column = 0, 0
    for r in rows:
        for h in columns:
            if cost[r, h] < best:
                best, row, column = cost[r, h], r, h
    return best, row, column


@kernel
def trace_back(
    ref: Links, hyp: Links, pair: np.ndarray, fee: np.ndarray, cost: np.ndarray
) -> tuple[float, np.ndarray]:
    """The least cost, and its moves as (reference arc, hypothesis arc), with 0 for neither."""
    ref_offsets, ref_arcs, delete = ref
    hyp_offsets, hyp_arcs, insert = hyp
    total, r, h = _cheapest(cost, ref_arcs[ref_offsets[-2] :], hyp_arcs[hyp_offsets[-2] :])
    moves = np.zeros((len(delete) + len(insert), 2), np.int32)
    first = len(moves)
    while r or h:
        rows = ref_arcs[ref_offsets[r] : ref_offsets[r + 1]]
        columns = hyp_arcs[hyp_offsets[h] : hyp_offsets[h + 1]]
        first -= 1
        paired, row, column = _cheapest(cost, rows, columns)
        if paired + (np.float32(pair[r, h]) + fee[h]) <= cost[r, h]:
            moves[first, 0], moves[first, 1] = r, h
            r, h = row, column
            continue
        inserted, _, column = _cheapest(cost, np.full(1, r, np.int32), columns)
        if inserted + insert[h] <= cost[r, h]:
            moves[first, 1], h = h, column
        else:
            moves[first, 0] = r
            r = _cheapest(cost, rows, np.full(1, h, np.int32))[1]
    return total, moves[first:]


def word_pair(ref: Token, hyp: Token, cost: int) -> WordPair | None:
    """The scored pair of one move. The start token and empty alternatives stand for no word."""
    if hyp.key == NO_WORD:
        if ref.key == NO_WORD:
            return None
        return WordPair(CORRECT if ref.optional else DELETION, ref.text, None)
    if ref.key == NO_WORD:
        return WordPair(CORRECT if hyp.optional else INSERTION, None, hyp.text, hyp.timed)
    kind = SUBSTITUTION if cost == SUBSTITUTION_COST else WRONG_SPEAKER if cost else CORRECT
    return WordPair(kind, ref.text, hyp.text, hyp.timed)


def align(reference: Sequence[Item], hypothesis: Sequence[Item]) -> tuple[WordPair, ...]:
    """The alignment that sclite finds."""
    ref, hyp = Network(reference), Network(hypothesis)
    pair = pair_costs(ref, hyp)
    problem = ref.links, hyp.links, pair, np.zeros(len(hyp), np.float32)
    _, moves = trace_back(*problem, forward_costs(*problem))
    costs = pair[moves[:, 0], moves[:, 1]].tolist()
    pairs = (
        word_pair(ref.tokens[r], hyp.tokens[h], cost)
        for (r, h), cost in zip(moves.tolist(), costs, strict=True)
    )
    return tuple(pair for pair in pairs if pair)
