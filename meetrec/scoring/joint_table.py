"""Edit distance between one hypothesis and several speakers, within windows.

The table is one flat array. Each hypothesis arc has a box in it, with an axis for each speaker
that runs over `sizes[arc, speaker]` arcs from `low[arc, speaker]`. Speaker 0 varies fastest.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from meetrec.jit import kernel
from meetrec.scoring.network import Links, Network

_UNREACHED = 1 << 29


def _windows(slack: Sequence[np.ndarray], margin: float) -> tuple[np.ndarray, np.ndarray]:
    """`low` and `sizes`: for each speaker, the arcs whose slack is within the margin."""
    low, sizes = [], []
    for extra in slack:
        within = extra <= margin
        low.append(within.argmax(0))
        sizes.append((len(extra) - within[::-1].argmax(0) - low[-1]) * within.any(0))
    return np.stack(low, 1), np.stack(sizes, 1)


def count_cells(slack: Sequence[np.ndarray], margin: float) -> float:
    """The size of the table, as a float because it can be beyond any integer."""
    return float(_windows(slack, margin)[1].prod(1, dtype=np.float64).sum())


@kernel
def _live_cells(
    slack: np.ndarray, margin: float, first: np.ndarray, sizes: np.ndarray, strides: np.ndarray
) -> np.ndarray:
    """The places in one box, in order, where the speakers' slacks sum to no more than `margin`."""
    places, spent = np.zeros(1, np.int64), np.zeros(1)
    for s in range(len(sizes) - 1, -1, -1):
        longer, sums = np.empty(len(places) * sizes[s], np.int64), np.empty(len(places) * sizes[s])
        count = 0
        for n in range(len(places)):
            for arc in range(sizes[s]):
                longer[count] = places[n] + arc * strides[s]
                sums[count] = spent[n] + slack[first[s] + arc]
                count += sums[count] <= margin
        places, spent = longer[:count], sums[:count]
    return places


@kernel
def _fill(
    ref: Links,
    first_arc: np.ndarray,
    hyp: Links,
    pair: np.ndarray,
    slack: np.ndarray,
    margin: float,
    low: np.ndarray,
    sizes: np.ndarray,
    strides: np.ndarray,
    boxes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's cost, and the cell before it. The speakers' arrays are joined, at `first_arc`.

    Ties go as in asclite: a pair, then an insertion, then a deletion, and later speakers first.
    Costs are doubled, with one added for an unpaired move, so that a strict minimum does this.
    """
    ref_offsets, ref_arcs, delete = ref
    hyp_offsets, hyp_arcs, insert = hyp
    speakers = len(first_arc)
    cost, back = np.full(boxes[-1], _UNREACHED, np.int32), np.empty(boxes[-1], np.int32)
    at = np.zeros(speakers, np.int64)
    for h in range(len(insert)):
        for place in _live_cells(slack[:, h], margin, first_arc + low[h], sizes[h], strides[h]):
            cell = boxes[h] + place
            for s in range(speakers):
                at[s] = low[h, s] + place // strides[h, s] % sizes[h, s]
            best, source = (2 * _UNREACHED if cell else 0), 0
            for m in range(hyp_offsets[h], hyp_offsets[h + 1]):
                p = hyp_arcs[m]
                same, outside, stray = boxes[p], 0, -1  # the same arcs in the earlier box
                for s in range(speakers):
                    same += (at[s] - low[p, s]) * strides[p, s]
                    if not 0 <= at[s] - low[p, s] < sizes[p, s]:
                        outside, stray = outside + 1, s
                if outside == 0 and 2 * (cost[same] + int(insert[h])) + 1 < best:
                    best, source = 2 * (cost[same] + int(insert[h])) + 1, same
                for s in range(speakers - 1, -1, -1):
                    if outside > (s == stray):
                        continue
                    r = first_arc[s] + at[s]
                    for k in range(ref_offsets[r], ref_offsets[r + 1]):
                        if 0 <= ref_arcs[k] - low[p, s] < sizes[p, s]:
                            before = same + (ref_arcs[k] - at[s]) * strides[p, s]
                            if 2 * (cost[before] + pair[r, h]) < best:
                                best, source = 2 * (cost[before] + pair[r, h]), before
            for s in range(speakers - 1, -1, -1):
                r = first_arc[s] + at[s]
                for k in range(ref_offsets[r], ref_offsets[r + 1]):
                    if ref_arcs[k] >= low[h, s]:
                        before = cell + (ref_arcs[k] - at[s]) * strides[h, s]
                        if 2 * (cost[before] + int(delete[r])) + 1 < best:
                            best, source = 2 * (cost[before] + int(delete[r])) + 1, before
            cost[cell], back[cell] = best // 2, source
    return cost, back


def _joined(refs: Sequence[Network]) -> Links:
    """All speakers' links end to end, less their lists of final arcs."""
    counts = np.concatenate([[0], *(np.diff(ref.links[0][:-1]) for ref in refs)])
    return (
        np.cumsum(counts, dtype=np.int32),
        np.concatenate([ref.links[1][: ref.links[0][-2]] for ref in refs]),
        np.concatenate([ref.links[2] for ref in refs]),
    )


def _final_arcs(network: Network) -> list[int]:
    return network.links[1][network.links[0][-2] :].tolist()


def joint_path(
    refs: Sequence[Network],
    hyp: Network,
    pairs: Sequence[np.ndarray],
    slack: Sequence[np.ndarray],
    margin: float,
) -> tuple[float, np.ndarray]:
    """The least cost (infinite if no path fits), and moves of (speaker, their arc, hyp arc)."""
    low, sizes = _windows(slack, margin)
    strides = np.ones_like(sizes)
    strides[:, 1:] = sizes[:, :-1].cumprod(1)
    boxes = np.concatenate([[0], sizes.prod(1).cumsum()])
    first_arc = np.cumsum([0, *map(len, refs[:-1])])
    tables = np.concatenate(pairs), np.concatenate(slack), margin
    cost, back = _fill(_joined(refs), first_arc, hyp.links, *tables, low, sizes, strides, boxes)
    ends = []
    for h in _final_arcs(hyp):
        places = [
            [(arc - first) * stride for arc in _final_arcs(ref) if first <= arc < first + size]
            for ref, first, size, stride in zip(refs, low[h], sizes[h], strides[h], strict=True)
        ]
        ends += [(sum(place), h) for place in product(*places)]
    cells = [min((boxes[h] + place for place, h in sorted(ends)), key=cost.item, default=-1)]
    if not ends or cost[cells[0]] >= _UNREACHED:
        return np.inf, np.zeros((0, 3), np.int64)
    while cells[-1]:
        cells.append(back[cells[-1]])
    path = np.array(cells[::-1])
    hyp_words = np.searchsorted(boxes, path, "right") - 1
    arcs = (
        low[hyp_words] + (path - boxes[hyp_words])[:, None] // strides[hyp_words] % sizes[hyp_words]
    )
    moved = np.diff(arcs, axis=0) > 0
    moves = [moved.argmax(1), (arcs[1:] * moved).sum(1), hyp_words[1:] * (np.diff(hyp_words) > 0)]
    return float(cost[cells[0]]), np.stack(moves, 1)
