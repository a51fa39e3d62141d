"""Edit distance with unit costs, for sequences of tens of thousands of words.

Myers's bit-parallel algorithm fills 64 rows of the table at once: a column of a stripe is two
words of bits, which say where the distance rises and where it falls from the row above. A stripe
needs only the steps (-1, 0 or 1) along the row above it, so few rows are kept, and the traceback
computes the others again. Words are ids from 0.
"""

import numpy as np

from meetrec.jit import kernel

PAIR, DELETE, INSERT = 0, 1, 2
_STRIPE = 64
_BLOCK = 64 * _STRIPE  # rows between those that are kept


@kernel
def _stripe(
    said: np.ndarray, heard: np.ndarray, steps: np.ndarray, masks: np.ndarray, rises: np.ndarray
) -> None:
    """Turn `steps` from the row above `said` into those of its last row.

    `masks` is zeroed scratch, by word id. `rises` [2, heard] gets the cells that are one more than
    the cell above, and those that are one more than the cell to the left.
    """
    one, last = np.uint64(1), np.uint64(len(said) - 1)
    for row in range(len(said)):
        masks[said[row]] |= one << np.uint64(row)
    up, down = ~np.uint64(0), np.uint64(0)
    for column in range(len(heard)):
        same = masks[heard[column]]
        rise_in, fall_in = np.uint64(steps[column] > 0), np.uint64(steps[column] < 0)
        free = same | down
        same |= fall_in
        level = (((same & up) + up) ^ up) | same
        rise, fall = down | ~(level | up), up & level
        steps[column] = np.int8((rise >> last) & one) - np.int8((fall >> last) & one)
        rises[1, column] = rise
        rise, fall = (rise << one) | rise_in, (fall << one) | fall_in
        up, down = fall | ~(free | rise), rise & free
        rises[0, column] = up
    for word in said:
        masks[word] = 0


@kernel
def _rows(
    said: np.ndarray, heard: np.ndarray, top: np.ndarray, every: int, masks: np.ndarray
) -> np.ndarray:
    """The steps along the row `top`, along every so many rows below it, and along the last."""
    kept = np.empty(((len(said) + every - 1) // every + 1, len(heard)), np.int8)
    steps, rises = top[: len(heard)].copy(), np.empty((2, len(heard)), np.uint64)
    for first in range(0, len(said), _STRIPE):
        if first % every == 0:
            kept[first // every] = steps
        _stripe(said[first : first + _STRIPE], heard, steps, masks, rises)
    kept[-1] = steps
    return kept


@kernel
def _trace(
    said: np.ndarray, heard: np.ndarray, blocks: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    row, column = len(said), len(heard)
    moves, done = np.empty(row + column, np.int8), 0
    rises = np.empty((2, column), np.uint64)
    while row and column:
        top = (row - 1) // _BLOCK * _BLOCK
        stripes = _rows(said[top:row], heard[:column], blocks[top // _BLOCK], _STRIPE, masks)
        while row > top and column:
            first = (row - 1) // _STRIPE * _STRIPE
            steps = stripes[(first - top) // _STRIPE]
            _stripe(said[first:row], heard[:column], steps, masks, rises)
            while row > first and column:
                bit = np.uint64(1) << np.uint64(row - 1 - first)
                move = DELETE if rises[0, column - 1] & bit else PAIR
                move = INSERT if rises[1, column - 1] & bit else move
                moves[done] = move
                done += 1
                row -= move != INSERT
                column -= move != DELETE
    moves[done : done + row + column] = DELETE if row else INSERT
    return moves[: done + row + column][::-1]


def _table(said: np.ndarray, heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    masks = np.zeros(max(said.max(initial=0), heard.max(initial=0)) + 1, np.uint64)
    return _rows(said, heard, np.ones(len(heard), np.int8), _BLOCK, masks), masks


def edit_distance(said: np.ndarray, heard: np.ndarray) -> int:
    return len(said) + int(_table(said, heard)[0][-1].sum())


def edit_moves(said: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """PAIR, DELETE or INSERT for each step. Ties fall as in Kaldi's compute-wer and MeetEval."""
    return _trace(said, heard, *_table(said, heard))
