"""The compiled search behind lattice rescoring. A token is a lattice node with an LM history."""

from typing import NamedTuple

import numba
import numpy as np

from meetrec.jit import kernel
from meetrec.lattice.graph_lm import SENTENCE_END, cheapest_step
from meetrec.lattice.lattice import NO_WORD
from meetrec.lm.automaton import BackoffAutomaton
from meetrec.lm.trie import IMPOSSIBLE, ROOT, Trie, advance

OVERFLOW = -1
_SLACK = 1e-3  # keeps the best path safe from rounding
_COST_QUANTUM = 1e-4  # histories merge if the old LM's costs differ by less


class NewLm(NamedTuple):
    """One model, or the mixture of two. A lattice word is one part, or more if it is a multiword.

    The parts of the pseudo-word NO_WORD are the sentence end.
    """

    tries: tuple[Trie, Trie]
    first_part: np.ndarray  # [words + 1]
    label: np.ndarray  # [parts, models] the word number in each trie
    offset: np.ndarray  # [parts, models] the cost of the mixture weight and of class membership


class Arcs(NamedTuple):
    """A lattice with its nodes in order of time."""

    first: np.ndarray  # [nodes + 1]
    target: np.ndarray
    word: np.ndarray
    cost: np.ndarray  # with the old LM
    to_end: np.ndarray  # [nodes] the backward cost, with the old LM


class Space(NamedTuple):
    """The search's buffers. Token 0 is the start, and token 1 the end."""

    head: np.ndarray  # [nodes] the latest token of each node, or -1
    cut: np.ndarray  # [nodes + 1] a Fenwick tree: the best estimate at or after each node
    slots: np.ndarray  # a hash table of tokens
    key: np.ndarray  # [tokens] the hash of node and history
    earlier: np.ndarray  # [tokens] the node's previous token
    forward: np.ndarray  # [tokens] the forward cost, with the new LM
    states: np.ndarray  # [tokens, 3] in the two new models, and in the old one
    chain: np.ndarray  # [tokens, old order] see `cheapest_step`
    links: np.ndarray  # [links, 3] source token, target token, arc
    change: np.ndarray  # [links] new LM cost less old

    @classmethod
    def allocate(cls, nodes: int, size: int, old_order: int) -> "Space":
        return cls(
            np.full(nodes, -1),
            np.full(nodes + 1, np.inf),
            np.full(1 << (2 * size).bit_length(), -1, np.int32),
            np.empty(size, np.int64),
            np.full(size, -1),
            np.full(size, np.inf),
            np.zeros((size, 3), np.int64),
            np.zeros((size, old_order)),
            np.empty((size, 3), np.int32),
            np.empty(size),
        )


@kernel
def _new_cost(lm: NewLm, word: int, states: np.ndarray) -> float:
    """The cost of a lattice word. Moves `states` on, to the shortest equivalent histories."""
    total = 0.0
    for part in range(lm.first_part[word], lm.first_part[word + 1]):
        mixed = np.inf
        for model in range(lm.label.shape[1]):
            trie = lm.tries[model]
            cost, node = advance(trie, numba.int32(states[model]), lm.label[part, model])
            while (
                node != ROOT
                and trie.first_child[node] == trie.first_child[node + 1]
                and trie.backoff_cost[node] == 0
            ):
                node = trie.suffix[node]
            states[model] = node
            cost += lm.offset[part, model]
            mixed = -np.logaddexp(-mixed, -cost) if model else cost
        total += min(mixed, IMPOSSIBLE)
    return total


@kernel
def _mix_hash(key: int, value: int) -> int:
    key = (key ^ value) * 0x2545F4914F6CDD1D
    return key ^ (key >> 29 & 0x7FFFFFFFF)


@kernel
def _token_limit(space: Space, node: int, limit: float, max_tokens: int) -> float:
    """Lower `limit` on the forward cost until at most `max_tokens` of the node are within it."""
    for _ in range(200):
        within, best, worst, token = 0, np.inf, -np.inf, space.head[node]
        while token >= 0:
            if space.forward[token] <= limit:
                within += 1
                best, worst = min(best, space.forward[token]), max(worst, space.forward[token])
            token = space.earlier[token]
        if within <= max_tokens or worst == best:
            break
        limit = best + 0.9 * (worst - best)
    return limit


@kernel
def expand(
    arcs: Arcs,
    old: BackoffAutomaton,
    old_word: np.ndarray,
    new: NewLm,
    beam: float,
    max_tokens: int,
    space: Space,
) -> int:
    """Fill `space` from its token 0 on, and return the number of links, or OVERFLOW.

    A token's estimate is its forward cost with the new LM plus its backward cost with the old.
    That drifts along the utterance, so it is compared only with paths that pass the same node.
    """
    head, cut, slots, key, earlier, forward, states, chain, links, change = space
    nodes, tokens, count = len(head), 2, 0
    for node in range(nodes - 1):
        best, at = arcs.to_end[0] if node == 0 else np.inf, nodes - node
        while at > 0:
            best, at = min(best, cut[at]), at & (at - 1)
        cutoff = best + beam + _SLACK
        limit = _token_limit(space, node, cutoff - arcs.to_end[node], max_tokens)
        token, expanded = head[node], 0
        while token >= 0 and expanded < max_tokens:
            within = forward[token] <= limit
            expanded += within
            for arc in range(arcs.first[node], arcs.first[node + 1] if within else 0):
                target, word = arcs.target[arc], numba.int64(arcs.word[arc])
                if forward[token] + arcs.cost[arc] + arcs.to_end[target] > cutoff:
                    continue
                if max(tokens, count) + 2 >= len(change):
                    return OVERFLOW
                # The history after the arc is built in the first free token.
                after, difference = states[tokens], 0.0
                for i in range(3):
                    after[i] = states[token, i]
                if word == NO_WORD:
                    for i in range(chain.shape[1]):
                        chain[tokens, i] = chain[token, i]
                else:
                    old_cost, after[2] = cheapest_step(
                        old, after[2], chain[token], numba.int64(old_word[word]), chain[tokens]
                    )
                    difference = _new_cost(new, word, after) - old_cost
                if target == nodes - 1:
                    old_cost, _ = cheapest_step(
                        old, after[2], chain[tokens], numba.int64(SENTENCE_END), chain[tokens + 1]
                    )
                    difference += _new_cost(new, numba.int64(NO_WORD), after) - old_cost
                    reached = 1
                else:
                    code = _mix_hash(numba.int64(1), target)
                    for i in range(3):
                        code = _mix_hash(code, after[i])
                    for i in range(chain.shape[1]):
                        code = _mix_hash(code, round(min(chain[tokens, i], 1e6) / _COST_QUANTUM))
                    slot = code & (len(slots) - 1)
                    while slots[slot] >= 0 and key[slots[slot]] != code:
                        slot = (slot + 1) & (len(slots) - 1)
                    if slots[slot] < 0:
                        slots[slot], key[tokens], earlier[tokens] = tokens, code, head[target]
                        head[target] = tokens
                        tokens += 1
                    reached = slots[slot]
                links[count, 0], links[count, 1], links[count, 2] = token, reached, arc
                change[count] = difference
                count += 1
                total = forward[token] + arcs.cost[arc] + difference
                if total < forward[reached]:
                    forward[reached], at = total, nodes - target
                    while at <= nodes:
                        cut[at], at = min(cut[at], total + arcs.to_end[target]), at + (at & -at)
            token = earlier[token]
    return count
