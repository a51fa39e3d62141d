"""A back-off model as a finite automaton: the source of G, and what lattice rescoring walks."""

from typing import NamedTuple

import numpy as np

from meetrec.jit import kernel
from meetrec.lm.corpus import BOS, EOS
from meetrec.lm.ngram import NgramModel
from meetrec.lm.trie import IMPOSSIBLE, ROOT, find

NO_STATE = -1


class BackoffAutomaton(NamedTuple):
    """A state is a history that some n-gram continues. State 0 is the empty history.

    Words index the model's `words`; no arc has <s> or </s>. Costs are negative natural logarithms.
    A state backs off to a lower-numbered one. Being a tuple of arrays, it can be passed to Numba.
    """

    start: int
    first_arc: np.ndarray  # [states + 1] int32; a state's arcs are sorted by word
    arc_word: np.ndarray  # [arcs] int32
    arc_cost: np.ndarray  # [arcs] float32
    arc_target: np.ndarray  # [arcs] int32
    backoff_state: np.ndarray  # [states] int32, NO_STATE for state 0
    backoff_cost: np.ndarray  # [states] float32
    final_cost: np.ndarray  # [states] float32, inf where </s> needs backing off

    @classmethod
    def from_model(cls, model: NgramModel) -> "BackoffAutomaton":
        trie = model.trie
        begin, end = model.words.index(BOS), model.words.index(EOS)
        # N-grams such as "<s> <s> A" and "</s> A", which some toolkits write, are never used.
        possible = trie.word != begin
        possible[begin + 1] = True
        is_state = np.zeros(len(possible), bool)
        for order in range(1, model.order + 1):
            level, parents = model.level(order), model.parents(order)
            possible[level] &= possible[parents] & (trie.word[parents] != end)
            is_state[parents[possible[level]]] = True
        is_state[begin + 1] = model.order > 1
        possible[[ROOT, begin + 1]] = False

        # A history that nothing continues always backs off, so arcs into it take that cost.
        state = np.cumsum(is_state, dtype=np.int32) - 1
        skipped_cost = np.zeros(len(state), np.float32)
        for order in range(1, model.order + 1):
            level = model.level(order)
            suffix, passed = trie.suffix[level], ~is_state[level]
            np.copyto(state[level], state[suffix], where=passed)
            np.copyto(
                skipped_cost[level], trie.backoff_cost[level] + skipped_cost[suffix], where=passed
            )

        histories = np.flatnonzero(is_state)
        first_child, suffix = trie.first_child[histories], trie.suffix[histories]
        endings = np.flatnonzero(possible & (trie.word == end))
        final_cost = np.full(len(histories), np.inf, np.float32)
        final_cost[np.searchsorted(first_child, endings, "right") - 1] = trie.cost[endings]
        possible[endings] = False
        arcs_so_far = np.cumsum(possible, dtype=np.int32)
        backoff_state = state[suffix]
        backoff_state[ROOT] = NO_STATE
        return cls(
            start=int(state[begin + 1]),
            first_arc=np.append(arcs_so_far[first_child - 1], arcs_so_far[-1]),
            arc_word=trie.word[possible],
            arc_cost=(trie.cost + skipped_cost)[possible],
            arc_target=state[possible],
            backoff_state=backoff_state,
            backoff_cost=trie.backoff_cost[histories] + skipped_cost[suffix],
            final_cost=final_cost,
        )


@kernel
def step(automaton: BackoffAutomaton, state: int, word: int) -> tuple[float, int]:
    """(cost, next state) of `word`, backing off only where the state has no arc for it.

    A word without any arc costs IMPOSSIBLE, and leads to state 0.
    """
    total = 0.0
    while state != NO_STATE:
        first, end = automaton.first_arc[state], automaton.first_arc[state + 1]
        arc = find(automaton.arc_word, first, end, word)
        if arc >= 0:
            return total + automaton.arc_cost[arc], automaton.arc_target[arc]
        total += automaton.backoff_cost[state]
        state = automaton.backoff_state[state]
    return IMPOSSIBLE, ROOT


@kernel
def end_cost(automaton: BackoffAutomaton, state: int) -> float:
    """The cost of </s>."""
    total = 0.0
    while automaton.final_cost[state] == np.inf:
        total += automaton.backoff_cost[state]
        state = automaton.backoff_state[state]
    return total + automaton.final_cost[state]
