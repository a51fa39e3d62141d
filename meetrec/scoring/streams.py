"""Alignment of one hypothesis with several speakers at once.

The full table has a cell for each hypothesis arc and each combination of the speakers' arcs, which
is out of reach for long turns. `bounds` shows which cells a cheapest path can touch, and only those
are filled, so the result is that of the full table. Where even those are too many, the words are
cut in two and each half is aligned alone.
"""

import math
from collections.abc import Sequence

import numpy as np

from meetrec.scoring.bounds import lower_bound
from meetrec.scoring.counts import DELETION, INSERTION, SUBSTITUTION, WordPair
from meetrec.scoring.joint_table import count_cells, joint_path
from meetrec.scoring.network import SKIP_COST, SUBSTITUTION_COST, Network, pair_costs, word_pair
from meetrec.scoring.plain_table import MAX_PLAIN_CELLS, is_plain, plain_path
from meetrec.scoring.transcript import Item

# (item, its time, the index of the turn that owns it)
Stream = list[tuple[Item, float, int]]
# (owner of the reference word or -1, scored pair)
Moves = list[tuple[int, WordPair]]

FULL_TABLE_CELLS = 50_000  # up to here, filling the table is quicker than bounding it
MAX_TABLE_CELLS = 1 << 24  # at 8 bytes each
MAX_BOUND_CELLS = 1 << 23  # reference words times hypothesis words


def _network(stream: Stream) -> Network:
    return Network([item for item, _, _ in stream], no_word_cost=0.0)


def _search(
    refs: list[Network], hyp: Network, pairs: list[np.ndarray]
) -> tuple[np.ndarray | None, bool, list[np.ndarray] | None]:
    """The best path found, whether it is proved the cheapest, and the slack of each speaker."""
    cells = math.prod(map(len, [hyp, *refs]))
    if cells <= MAX_PLAIN_CELLS and all(map(is_plain, [hyp, *refs])):
        return plain_path(refs, hyp, pairs), True, None
    if len(refs) == 1 or cells <= FULL_TABLE_CELLS:
        no_slack = [np.zeros(pair.shape, np.float32) for pair in pairs]
        return joint_path(refs, hyp, pairs, no_slack, 0.0)[1], True, None
    bound, slack = lower_bound(refs, hyp, pairs)
    path, margin = None, 2.0
    while True:
        if count_cells(slack, margin) > MAX_TABLE_CELLS:
            return path, False, slack
        cost, found = joint_path(refs, hyp, pairs, slack, margin)
        path = found if np.isfinite(cost) else None
        if cost - bound <= margin:
            return path, True, slack
        margin = min(cost - bound, 2 * margin + 2)


def _moves(
    path: np.ndarray,
    speakers: list[Stream],
    refs: list[Network],
    hyp: Network,
    pairs: list[np.ndarray],
) -> Moves:
    moves = []
    for speaker, r, h in path.tolist():
        pair = word_pair(refs[speaker].tokens[r], hyp.tokens[h], pairs[speaker][r, h])
        if pair and r:
            moves.append((speakers[speaker][refs[speaker].item_of[r]][2], pair))
        elif pair:
            moves.append((-1, pair._replace(kind=INSERTION)))
    return moves


def _cut(stream: Stream, time: float, slack: np.ndarray | None) -> int:
    """How many items go before the cut: where the slack of their last arc is least, near `time`."""
    by_time = sum(at < time for _, at, _ in stream)
    if slack is None:
        return by_time
    taken = np.array(_network(stream).item_of) + 1
    return int(taken[np.argmin(slack + 0.01 * np.abs(taken - by_time))])


def _in_halves(speakers: list[Stream], hyp: Stream, slack: list[np.ndarray] | None) -> Moves:
    half = len(hyp) // 2
    arc = int(np.searchsorted(_network(hyp).item_of, half)) - 1
    cuts = [
        _cut(stream, hyp[half][1], slack[index][:, arc] if slack else None)
        for index, stream in enumerate(speakers)
    ]
    before = align_streams([s[:cut] for s, cut in zip(speakers, cuts, strict=True)], hyp[:half])
    after = align_streams([s[cut:] for s, cut in zip(speakers, cuts, strict=True)], hyp[half:])
    return before[0] + after[0]


def _one_by_one(speakers: list[Stream], hyp: Stream) -> Moves:
    """With at most one hypothesis item: the speaker who gains most takes it."""
    silent = [align_streams([stream], [])[0] for stream in speakers]
    taking = [align_streams([stream], hyp)[0] for stream in speakers] if hyp else silent

    def cost(moves: Moves) -> int:
        costs = {SUBSTITUTION: SUBSTITUTION_COST, DELETION: SKIP_COST, INSERTION: SKIP_COST}
        return sum(costs.get(pair.kind, 0) for _, pair in moves)

    best = min(range(len(speakers)), key=lambda n: cost(taking[n]) - cost(silent[n]))
    silent[best] = taking[best]
    return [move for moves in silent for move in moves]


def align_streams(streams: Sequence[Stream], hyp_words: Stream) -> tuple[Moves, bool]:
    """The cheapest alignment with asclite's costs and ties, and whether it is proved to be that."""
    speakers = [stream for stream in streams if stream] or [[]]
    if not hyp_words and len(speakers) > 1:
        return _one_by_one(speakers, hyp_words), True
    refs, hyp = [_network(stream) for stream in speakers], _network(hyp_words)
    if len(hyp_words) > 1 and sum(map(len, refs)) * len(hyp) > MAX_BOUND_CELLS:
        return _in_halves(speakers, hyp_words, None), False
    # Unlike sclite, asclite does not forgive an optional word that is inserted.
    hyp.links[2][hyp.links[2] > 0] = SKIP_COST
    pairs = [pair_costs(ref, hyp) for ref in refs]
    path, exact, slack = _search(refs, hyp, pairs)
    if path is None and len(hyp_words) == 1:
        return _one_by_one(speakers, hyp_words), False
    if path is None:
        return _in_halves(speakers, hyp_words, slack), False
    return _moves(path, speakers, refs, hyp, pairs), exact
