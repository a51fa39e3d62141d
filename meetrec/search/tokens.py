"""Token-passing beam search over flat arrays, keeping every link that a lattice may need.

A token is a graph state at a frame. Links are appended in topological order, so one backward
sweep prunes them all. Costs are relative to the best token of the previous frame.
"""

from typing import Any, NamedTuple

import numpy as np

from meetrec.jit import kernel
from meetrec.search.prefetch import prefetch

TOKEN = np.dtype([("state", "<u4"), ("cost", "<f4")])
# `cost` is that of the best path from the start through this link.
LINK = np.dtype([("source", "<u4"), ("target", "<u4"), ("arc", "<u4"), ("cost", "<f4")])
_BEAM_MARGIN = 0.5  # Kaldi's beam_delta
_HISTOGRAM_BINS = 256
_index = np.uint64  # Numba checks a signed index for being negative
_ONE = _index(1)
_ACTIVE = np.dtype([("token", "<u4"), ("shift", "<u4"), ("cost", "<f4")])
_WAITING = np.dtype([("token", "<u4"), ("depth", "<u4")])


class _Scratch(NamedTuple):
    """The arcs of the active tokens are laid end to end, and so each has a position."""

    active: np.ndarray  # _ACTIVE: the tokens to expand; position + shift is an arc, modulo 2^32
    waiting: np.ndarray  # _WAITING: new tokens whose epsilons have yet to be followed
    owners: np.ndarray  # each position's place in `active`; all zeros between calls
    values: np.ndarray  # each position's cost
    survivors: np.ndarray  # the positions within the beam
    no_scores: np.ndarray  # [pdfs] zeros, for epsilons


@kernel
def _scratch(size: int, pdfs: int) -> _Scratch:
    return _Scratch(
        np.empty(size + 1, _ACTIVE),
        np.empty(size + 1, _WAITING),
        np.zeros(size + 1, np.uint32),
        np.empty(size, np.float32),
        np.empty(size, np.uint32),
        np.zeros(pdfs, np.float32),
    )


@kernel
def _cutoff(
    tokens: np.ndarray, beam: np.float32, min_active: int, max_active: int
) -> tuple[int, float | np.float32, float | np.float32]:
    """The best of one frame's tokens, how far above it to expand, and the next frame's beam."""
    best, lowest = 0, tokens[0].cost
    for token in range(len(tokens)):
        if tokens[token].cost < lowest:
            best, lowest = token, tokens[token].cost
    if len(tokens) <= min_active:
        return best, np.inf, 2 * beam
    counts = np.zeros(_HISTOGRAM_BINS + 1, np.int32)  # over two beams
    per_cost = np.float32(_HISTOGRAM_BINS / (2 * beam))
    for token in range(len(tokens)):
        counts[int(min((tokens[token].cost - lowest) * per_cost, _HISTOGRAM_BINS))] += 1
    kept, bins = counts[0], 1
    while bins < _HISTOGRAM_BINS and kept + counts[bins] <= max_active:
        if bins >= _HISTOGRAM_BINS // 2 and kept >= min_active:
            break
        kept, bins = kept + counts[bins], bins + 1
    width = 2 * beam * bins / _HISTOGRAM_BINS
    return best, width, width + _BEAM_MARGIN * (bins != _HISTOGRAM_BINS // 2)


@kernel
def _advance(
    bounds: np.ndarray,
    arcs: np.ndarray,
    scores: np.ndarray,
    tokens: np.ndarray,
    links: np.ndarray,
    slot: np.ndarray,
    scratch: _Scratch,
    frontier: int,
    old_tokens: int,
    old_links: int,
    limits: tuple[np.float32, np.float32, np.float32, int, int],
) -> tuple[Any, Any]:
    """Expand tokens[frontier:old_tokens] by one frame, then follow epsilons, one depth at a time.

    `bounds` are the graph's states as a flat array. With no `scores`, only follow the epsilons of
    the start token. Returns the new numbers of tokens and links, or (-1, -1) if out of space.

    Whether an arc survives cannot be predicted, so the loops have no branches: each writes its
    item in any case, and counts it only if it stays. Short loops let their cache misses overlap.
    """
    scale, beam, _, min_active, max_active = limits
    active, waiting, owners, values, survivors, no_scores = scratch
    num_tokens, num_links = _index(old_tokens), _index(old_links)
    num_active = num_waiting = _index(0)
    cutoff, lowest, next_beam = np.float32(np.inf), np.float32(0), beam
    if len(scores):
        best, width, wanted = _cutoff(tokens[frontier:old_tokens], beam, min_active, max_active)
        state, lowest = tokens[frontier + best].state, tokens[frontier + best].cost
        limit, next_beam = np.float32(width), np.float32(wanted)
        for arc in range(bounds[2 * state], bounds[2 * state + 1]):
            cutoff = min(cutoff, arcs[arc].cost - scale * scores[arcs[arc].pdf] + next_beam)
        for token in range(_index(frontier), num_tokens):
            active[num_active].token = token
            num_active += _index(tokens[token].cost - lowest <= limit)
    else:
        waiting[0].token, waiting[0].depth, num_waiting = frontier, 1, _ONE

    depth, fits = 0, True
    while True:
        # Mark each token's first position. One with no arcs is overwritten by the next.
        side, size = _index(depth > 0), _index(0)
        room = _index(min(len(tokens), len(links))) - max(num_tokens, num_links)
        for number in range(num_active):
            token = active[number].token
            at, cost = _index(2) * tokens[token].state + side, tokens[token].cost - lowest
            low, high = _index(bounds[at]), _index(bounds[at + _ONE])
            prefetch(arcs, low)
            prefetch(arcs, high)
            active[number].shift, active[number].cost = low - size, cost
            owners[min(size, room)] = number
            size += high - low
        owners[min(size, room)] = 0
        if size >= room:
            owners[:], fits = 0, False
            break

        # Score the arcs, and make links of those within the beam.
        owner = np.uint32(0)
        for position in range(size):
            owner = owners[position] = max(owner, owners[position])
            arc = arcs[np.uint32(position + active[owner].shift)]
            values[position] = active[owner].cost + arc.cost - scale * scores[arc.pdf]
        num_kept = _index(0)
        for position in range(size):
            value = values[position]
            survivors[num_kept] = position
            num_kept += _index(value < cutoff)
            cutoff = min(cutoff, value + next_beam)
        for number in range(num_kept):
            position = survivors[number]
            own, link = active[owners[position]], links[num_links + number]
            taken = np.uint32(position + own.shift)
            target = arcs[taken].target
            prefetch(slot, target)
            link.source, link.target = own.token, target
            link.arc, link.cost = taken, values[position]
        owners[:size] = 0

        # Turn each link's target from a state into that state's token.
        for number in range(num_kept):
            link = links[num_links + number]
            target, value, due = link.target, link.cost, arcs[link.arc].depth
            is_new = _index(slot[target] == 0)
            place = slot[target] + is_new * num_tokens
            slot[target], tokens[num_tokens].cost = place, np.inf
            tokens[place].cost = min(tokens[place].cost, value)
            tokens[num_tokens].state, link.target = target, place
            waiting[num_waiting].token, waiting[num_waiting].depth = num_tokens, due
            num_waiting += is_new & _index(due > 0)
            num_tokens += is_new
        num_links += num_kept

        if not num_waiting:
            break
        depth, scores, lowest, next_beam = depth + 1, no_scores, np.float32(0), np.float32(np.inf)
        num_active = kept = _index(0)
        for number in range(num_waiting):
            held, due = waiting[number].token, waiting[number].depth
            active[num_active].token, waiting[kept].token, waiting[kept].depth = held, held, due
            num_active += _index((due <= depth) & (tokens[held].cost < cutoff))
            kept += _index(due > depth)
        num_waiting = kept

    for token in range(_index(old_tokens), num_tokens):
        slot[tokens[token].state] = 0
        prefetch(bounds, _index(2) * tokens[token].state)
    return (np.int64(num_tokens), np.int64(num_links)) if fits else (-1, -1)


@kernel
def _prune(
    tokens: np.ndarray, links: np.ndarray, end_excess: np.ndarray, lattice_beam: np.float32
) -> tuple[int, int, np.ndarray]:
    """Keep, in place, what lies on a path within `lattice_beam` of the best.

    `end_excess` is for the last tokens. Returns the numbers of tokens and links left, and for
    each token how much worse than the best path the best one through it is.
    """
    excess = np.full(len(tokens), np.inf, np.float32)
    excess[len(tokens) - len(end_excess) :] = end_excess
    first_kept = len(links)
    for index in range(len(links) - 1, -1, -1):
        link = links[index]
        if excess[link.target] <= lattice_beam:
            through = excess[link.target] + (link.cost - tokens[link.target].cost)
            if through <= lattice_beam:
                excess[link.source] = min(excess[link.source], through)
                first_kept -= 1
                links[first_kept] = link
    number = np.empty(len(tokens), np.uint32)
    num_tokens = 0
    for token in range(len(tokens)):
        if excess[token] <= lattice_beam:
            number[token], tokens[num_tokens] = num_tokens, tokens[token]
            excess[num_tokens] = excess[token]
            num_tokens += 1
    for index in range(len(links) - first_kept):
        links[index] = links[first_kept + index]
        link = links[index]
        link.source, link.target = number[link.source], number[link.target]
    return num_tokens, len(links) - first_kept, excess[:num_tokens]


@kernel
def search_tokens(
    states: np.ndarray,
    arcs: np.ndarray,
    final: np.ndarray,
    scores: np.ndarray,
    tokens: np.ndarray,
    links: np.ndarray,
    slot: np.ndarray,
    limits: tuple[np.float32, np.float32, np.float32, int, int],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Search `scores` in the scratch buffers `tokens`, `links` and `slot` (a zero for each state).

    `limits` are acoustic scale, beam, lattice beam, and min_active and max_active. Returns
    the pruned tokens and links, each token's excess cost, and its cost of ending at the last frame.
    Where no path reaches a final state, all that reach the last frame may end.
    """
    lattice_beam = limits[2]
    bounds, scratch = states.view(np.uint32), _scratch(len(tokens), scores.shape[1])
    tokens[0].state, tokens[0].cost = 0, 0
    frontier, num_tokens, num_links, t, pruned_at = 0, 1, 0, -1, -2
    while t < len(scores):
        row = scores[t] if t >= 0 else np.empty(0, np.float32)
        new_tokens, new_links = _advance(
            bounds, arcs, row, tokens, links, slot, scratch, frontier, num_tokens, num_links, limits
        )
        if new_tokens < 0:
            alive = np.zeros(num_tokens - frontier, np.float32)
            num_tokens, num_links, _ = _prune(
                tokens[:num_tokens], links[:num_links], alive, lattice_beam
            )
            frontier = num_tokens - len(alive)
            if pruned_at == t or 2 * num_links > len(links):
                tokens, links = np.concatenate((tokens, tokens)), np.concatenate((links, links))
                scratch = _scratch(len(tokens), scores.shape[1])
            pruned_at = t
            continue
        if t >= 0:
            if new_tokens == num_tokens:  # the graph ends before the audio does
                break
            frontier = num_tokens
        num_tokens, num_links, t = new_tokens, new_links, t + 1

    cost = np.array([token.cost for token in tokens[frontier:num_tokens]], np.float32)
    end_cost = np.array([final[token.state] for token in tokens[frontier:num_tokens]], np.float32)
    if end_cost.min() == np.inf:
        end_cost[:] = 0
    end_excess = cost + end_cost - (cost + end_cost).min()
    num_tokens, num_links, excess = _prune(
        tokens[:num_tokens], links[:num_links], end_excess, lattice_beam
    )
    if end_cost.any():
        end_cost = np.array([final[token.state] for token in tokens[:num_tokens]], np.float32)
    else:
        end_cost = np.zeros(num_tokens, np.float32)
    return tokens[:num_tokens], links[:num_links], excess, end_cost
