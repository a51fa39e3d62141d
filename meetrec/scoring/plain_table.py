"""The full table of `joint_table`, for words without alternatives, where it can be vectorised.

It holds gains: what a path saves over deleting and inserting every word. Only a pair changes the
gain. Each combination of the speakers' positions has a row over the hypothesis's positions.
"""

from collections.abc import Sequence

import numpy as np

from meetrec.jit import kernel
from meetrec.scoring.network import Network

MAX_PLAIN_CELLS = 10_000_000  # beyond it, bounding the table is quicker. Gains then fit in int16
_ROW_MULTIPLE = 16  # so that no cells are left over for a scalar loop


def is_plain(network: Network) -> bool:
    """Whether each arc follows the one before it and no other."""
    return np.array_equal(network.links[1], np.arange(len(network)))


def plain_path(refs: Sequence[Network], hyp: Network, pairs: Sequence[np.ndarray]) -> np.ndarray:
    """The moves that `joint_path` gives."""
    sizes = np.array([len(ref) for ref in refs])
    delete = np.concatenate([ref.links[2] for ref in refs])
    gains = np.zeros((len(delete), -(-len(hyp) // _ROW_MULTIPLE) * _ROW_MULTIPLE + 1), np.int16)
    gains[:, : len(hyp)] = delete[:, None] + hyp.links[2] - np.concatenate(pairs)
    layout = sizes, np.cumsum(sizes) - sizes, np.cumprod(sizes) // sizes
    return _trace(_fill(gains, *layout), gains, *layout, len(hyp) - 1)


@kernel
def _fill(
    gains: np.ndarray, sizes: np.ndarray, first_arc: np.ndarray, strides: np.ndarray
) -> np.ndarray:
    table, at = np.empty((sizes[-1] * strides[-1], gains.shape[1]), np.int16), np.zeros_like(sizes)
    table[0] = 0
    # Unsigned indices and a row of its own let the inner loop vectorise.
    one, row = np.uint64(1), np.zeros(gains.shape[1], np.int16)
    for place in range(1, len(table)):
        speaker = 0
        while at[speaker] == sizes[speaker] - 1:
            at[speaker], speaker = 0, speaker + 1
        at[speaker] += 1
        for s in range(len(sizes)):
            if at[s]:
                before, arc = np.uint64(place - strides[s]), np.uint64(first_arc[s] + at[s])
                for h in range(one, np.uint64(len(row))):
                    paired = np.int16(table[before, h - one] + gains[arc, h])
                    row[h] = max(row[h], table[before, h], paired)
        best = np.int16(0)
        for h in range(len(row)):
            table[place, h] = best = max(best, row[h])
            row[h] = 0
    return table


@kernel
def _trace(
    table: np.ndarray,
    gains: np.ndarray,
    sizes: np.ndarray,
    first_arc: np.ndarray,
    strides: np.ndarray,
    h: int,
) -> np.ndarray:
    """Ties go as in asclite: a pair, an insertion, then a deletion, and later speakers first."""
    moves = np.zeros((sizes.sum() + h, 3), np.int64)
    place, at, first = len(table) - 1, sizes - 1, len(moves)
    while place or h:
        paired = deleted = -1
        for s in range(len(sizes)):
            if at[s]:
                before = table[place - strides[s]]
                if h and before[h - 1] + gains[first_arc[s] + at[s], h] == table[place, h]:
                    paired = s
                if before[h] == table[place, h]:
                    deleted = s
        inserted = paired < 0 and h > 0 and table[place, h - 1] == table[place, h]
        first -= 1
        if paired >= 0 or inserted:
            moves[first, 2], h = h, h - 1
        if not inserted:
            s = paired if paired >= 0 else deleted
            moves[first, 0], moves[first, 1] = s, at[s]
            place, at[s] = place - strides[s], at[s] - 1
    return moves[first:]
