"""Frame-synchronous beam search over flat arrays, keeping every link that a lattice may need.

A token is a graph state at a frame. Links are appended in topological order, so one backward
sweep prunes them all. Costs are relative to the best token of the previous frame.
"""

import numpy as np

from meetrec.jit import kernel

TOKEN = np.dtype([("state", "<u4"), ("cost", "<f4")])
# `cost` is that of the best path from the start through this link.
LINK = np.dtype([("source", "<u4"), ("target", "<u4"), ("arc", "<u4"), ("cost", "<f4")])
_BEAM_MARGIN = 0.5  # Kaldi's beam_delta
_HISTOGRAM_BINS = 256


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
    states: np.ndarray,
    arcs: np.ndarray,
    scores: np.ndarray,
    tokens: np.ndarray,
    links: np.ndarray,
    slot: np.ndarray,
    waiting: np.ndarray,
    frontier: int,
    num_tokens: int,
    num_links: int,
    limits: tuple[np.float32, np.float32, np.float32, int, int],
) -> tuple[int, int]:
    """Expand tokens[frontier:num_tokens] by one frame, then follow epsilons.

    With no `scores`, only follow the epsilons of the start token. Returns the new numbers of
    tokens and links, or (-1, -1) if the buffers are too small.
    """
    scale, beam, lattice_beam, min_active, max_active = limits
    base, num_waiting, cutoff = num_tokens, 0, np.float32(np.inf)
    lowest, limit, next_beam = np.float32(0), np.float32(0), beam
    if len(scores):
        best, width, wanted = _cutoff(tokens[frontier:base], beam, min_active, max_active)
        state, lowest = tokens[frontier + best].state, tokens[frontier + best].cost
        limit, next_beam = np.float32(width), np.float32(wanted)
        for arc in range(states[state].first_arc, states[state].first_epsilon):
            cutoff = min(cutoff, arcs[arc].cost - scale * scores[arcs[arc].pdf] + next_beam)
    else:
        base, num_waiting = frontier, 1
        waiting[0, 0], waiting[0, 1] = frontier, 1
    room = min(len(tokens), len(links))

    for token in range(frontier, base):
        cost = tokens[token].cost - lowest
        if cost > limit:
            continue
        state = tokens[token].state
        low, high = states[state].first_arc, states[state].first_epsilon
        if max(num_tokens, num_links) + high - low > room:
            return -1, -1
        for arc in range(low, high):
            value = cost + arcs[arc].cost - scale * scores[arcs[arc].pdf]
            if value >= cutoff:
                continue
            cutoff = min(cutoff, value + next_beam)
            target = arcs[arc].target
            place = slot[target]
            if base <= place < num_tokens and tokens[place].state == target:
                if value > tokens[place].cost + lattice_beam:
                    continue
                tokens[place].cost = min(tokens[place].cost, value)
            else:
                place = slot[target] = np.uint32(num_tokens)
                tokens[place].state, tokens[place].cost = target, value
                num_tokens += 1
                waiting[num_waiting, 0], waiting[num_waiting, 1] = place, arcs[arc].depth
                num_waiting += arcs[arc].depth > 0
            link = links[num_links]
            link.source, link.target, link.arc, link.cost = token, place, arc, value
            num_links += 1

    depth = 0
    while num_waiting:
        depth, index, kept = depth + 1, -1, 0
        while (index := index + 1) < num_waiting:
            token = waiting[index, 0]
            if waiting[index, 1] > depth:
                waiting[kept, 0], waiting[kept, 1] = token, waiting[index, 1]
                kept += 1
                continue
            cost, state = tokens[token].cost, tokens[token].state
            if cost >= cutoff:
                continue
            low, high = states[state].first_epsilon, states[state + 1].first_arc
            if max(num_tokens, num_links) + high - low > room:
                return -1, -1
            for arc in range(low, high):
                value = cost + arcs[arc].cost
                if value >= cutoff:
                    continue
                target = arcs[arc].target
                place = slot[target]
                if base <= place < num_tokens and tokens[place].state == target:
                    tokens[place].cost = min(tokens[place].cost, value)
                else:
                    place = slot[target] = np.uint32(num_tokens)
                    tokens[place].state, tokens[place].cost = target, value
                    num_tokens += 1
                    waiting[num_waiting, 0], waiting[num_waiting, 1] = place, arcs[arc].depth
                    num_waiting += arcs[arc].depth > 0
                link = links[num_links]
                link.source, link.target, link.arc, link.cost = token, place, arc, value
                num_links += 1
        num_waiting = kept
    return num_tokens, num_links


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
    """Search `scores` in the scratch buffers `tokens`, `links` and `slot` (one per state).

    `limits` are acoustic scale, beam, lattice beam, and least and most active tokens. Returns
    the pruned tokens and links, each token's excess cost, and its cost of ending at the last frame.
    Where no path reaches a final state, all that reach the last frame may end.
    """
    lattice_beam = limits[2]
    waiting = np.empty((len(tokens) + 1, 2), np.uint32)
    tokens[0].state, tokens[0].cost = 0, 0
    frontier, num_tokens, num_links, t, pruned_at = 0, 1, 0, -1, -2
    while t < len(scores):
        row = scores[t] if t >= 0 else np.empty(0, np.float32)
        new_tokens, new_links = _advance(
            states, arcs, row, tokens, links, slot, waiting, frontier, num_tokens, num_links, limits
        )
        if new_tokens < 0:
            alive = np.zeros(num_tokens - frontier, np.float32)
            num_tokens, num_links, _ = _prune(
                tokens[:num_tokens], links[:num_links], alive, lattice_beam
            )
            frontier = num_tokens - len(alive)
            if pruned_at == t or 2 * num_links > len(links):
                tokens, links = np.concatenate((tokens, tokens)), np.concatenate((links, links))
                waiting = np.empty((len(tokens) + 1, 2), np.uint32)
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
