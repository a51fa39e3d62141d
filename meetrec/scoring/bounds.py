"""A lower bound on the cost of aligning several speakers at once, by Lagrangian relaxation.

Each speaker is aligned with the whole hypothesis alone. The rule that a hypothesis word is used at
most once gives way to a price on each word. For any prices up to the cost of an insertion, the
speakers' costs sum to a lower bound. A speaker's slack at a cell is how much more their best path
through it costs than their best of all. Along a joint path that costs `margin` more than the
bound, the speakers' slacks never sum to more than `margin`.
"""

from collections.abc import Sequence

import numpy as np

from meetrec.jit import kernel
from meetrec.scoring.network import (
    SKIP_COST,
    SUBSTITUTION_COST,
    Links,
    Network,
    forward_costs,
    trace_back,
)

_ROUNDS = 40
_FIRST_RATE, _RATE_DECAY = 1.5, 0.88
_GRID = 64  # prices are multiples of 1 / _GRID, so that float32 sums of them are exact


@kernel
def _backward_costs(ref: Links, hyp: Links, pair: np.ndarray, fee: np.ndarray) -> np.ndarray:
    """The least cost from each cell to the end."""
    ref_offsets, ref_arcs, delete = ref
    hyp_offsets, hyp_arcs, insert = hyp
    cost = np.full(pair.shape, np.inf, np.float32)
    for r in ref_arcs[ref_offsets[-2] :]:
        for h in hyp_arcs[hyp_offsets[-2] :]:
            cost[r, h] = 0
    for r in range(len(delete) - 1, -1, -1):
        for h in range(len(insert) - 1, -1, -1):
            here = cost[r, h]
            for m in range(hyp_offsets[h], hyp_offsets[h + 1]):
                cost[r, hyp_arcs[m]] = min(cost[r, hyp_arcs[m]], here + insert[h])
            for k in range(ref_offsets[r], ref_offsets[r + 1]):
                above = ref_arcs[k]
                cost[above, h] = min(cost[above, h], here + delete[r])
                for m in range(hyp_offsets[h], hyp_offsets[h + 1]):
                    cost[above, hyp_arcs[m]] = min(
                        cost[above, hyp_arcs[m]], here + pair[r, h] + fee[h]
                    )
    return cost


def _priced(hyp: Network, share: np.ndarray, speakers: int) -> tuple[Links, np.ndarray]:
    """Each speaker pays a share of the price of every word, and earns the whole by using it."""
    share = (np.floor(share * _GRID) / _GRID).astype(np.float32)
    return (hyp.links[0], hyp.links[1], share), share * np.float32(1 - speakers)


def _best_prices(refs: Sequence[Network], hyp: Network, pairs: Sequence[np.ndarray]) -> np.ndarray:
    """Subgradient ascent, from the price at which a substitution gains nothing."""
    ceiling = hyp.links[2]
    prices = np.minimum(ceiling, SUBSTITUTION_COST - SKIP_COST)
    best, best_prices = -np.inf, prices
    for round_ in range(_ROUNDS):
        links, fee = _priced(hyp, prices / len(refs), len(refs))
        bound, unused = 0.0, np.zeros(len(hyp))
        for ref, pair in zip(refs, pairs, strict=True):
            problem = ref.links, links, pair, fee
            cost, moves = trace_back(*problem, forward_costs(*problem))
            bound += cost
            unused[moves[:, 1]] += 1 / len(refs) - (moves[:, 0] > 0)
        if bound > best:
            best, best_prices = bound, prices
        prices = np.minimum(ceiling, prices + _FIRST_RATE * _RATE_DECAY**round_ * unused)
    return best_prices


def lower_bound(
    refs: Sequence[Network], hyp: Network, pairs: Sequence[np.ndarray]
) -> tuple[float, list[np.ndarray]]:
    """The bound, and for each speaker the extra cost of a path through each cell."""
    links, fee = _priced(hyp, _best_prices(refs, hyp, pairs) / len(refs), len(refs))
    bound, slack = 0.0, []
    for ref, pair in zip(refs, pairs, strict=True):
        through = forward_costs(ref.links, links, pair, fee)
        through += _backward_costs(ref.links, links, pair, fee)
        bound += float(through[0, 0])
        slack.append(through - through[0, 0])
    return bound, slack
