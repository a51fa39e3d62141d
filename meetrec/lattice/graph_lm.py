"""The LM cost of a word sequence in a decoding graph, which rescoring must subtract.

The graph's back-off arcs are epsilons, so the search may back off even where the n-gram exists,
and takes the cheapest path. All the states in which a word sequence can end lie on one back-off
chain. So that path is followed exactly by keeping the deepest state and a cost for each link.
"""

from collections.abc import Sequence

import numba
import numpy as np

from meetrec.errors import MeetrecError
from meetrec.jit import kernel
from meetrec.lm.automaton import NO_STATE, BackoffAutomaton
from meetrec.lm.corpus import EOS
from meetrec.lm.multiwords import LATER_PART, lm_numbers
from meetrec.lm.ngram import NgramModel
from meetrec.lm.trie import find

SENTENCE_END = -2


class GraphLm:
    """The model of a graph, in terms of the word list of its lattices."""

    def __init__(self, words: list[str], model: NgramModel) -> None:
        self.words, self.automaton = words, BackoffAutomaton.from_model(model)
        self.numbers = lm_numbers(words, model)
        self.numbers[self.numbers == model.words.index(EOS)] = -1
        self._has_arc = np.isin(
            self.numbers, self.automaton.arc_word[: self.automaton.first_arc[1]]
        )
        self._has_arc[0] = self._has_arc[self.numbers == LATER_PART] = True
        self.start_chain = np.full(model.order, np.inf)
        state, cost = self.automaton.start, 0.0
        for link in range(model.order):
            if state != NO_STATE:
                self.start_chain[link] = cost
                cost += self.automaton.backoff_cost[state]
                state = self.automaton.backoff_state[state]

    def check(self, words: np.ndarray) -> None:
        """Refuse words that cannot have come from this model."""
        if len(words) and not 0 <= words.min() <= words.max() < len(self.words):
            raise MeetrecError("the lattice does not belong to this word list")
        if len(unknown := words[~self._has_arc[words]]):
            raise MeetrecError(
                f"the lattice has the word {self.words[unknown[0]]!r}, which the old language "
                "model lacks: give the model that the decoding graph was made from"
            )

    def costs(self, sentences: Sequence[Sequence[int]]) -> np.ndarray:
        """The cost of the cheapest path of each sentence, including its end."""
        return np.array([self._cost(np.array(words, int)) for words in sentences])

    def _cost(self, words: np.ndarray) -> float:
        self.check(words)
        state, chain, total = self.automaton.start, self.start_chain, 0.0
        for word in [*self.numbers[words].tolist(), SENTENCE_END]:
            before, chain = chain, np.empty_like(chain)
            cost, state = cheapest_step(self.automaton, state, before, word, chain)
            total += cost
        return total


@kernel
def cheapest_step(
    lm: BackoffAutomaton, state: int, chain: np.ndarray, word: int, next_chain: np.ndarray
) -> tuple[float, int]:
    """Take `word`, or SENTENCE_END. Returns (cost, deepest state), and fills `next_chain`.

    `chain[k]` is the cost, beyond what has been returned so far, of being k back-offs from `state`.
    """
    for link in range(len(chain)):
        next_chain[link] = chain[link] if word == LATER_PART else np.inf
    if word == LATER_PART:
        return 0.0, numba.int64(state)
    deepest = cursor = numba.int64(NO_STATE)
    link, place, least = 0, 0, np.inf
    while state != NO_STATE:
        arc = find(lm.arc_word, lm.first_arc[state], lm.first_arc[state + 1], word)
        if word == SENTENCE_END:
            least = min(least, chain[link] + lm.final_cost[state])
        elif arc >= 0:
            if deepest == NO_STATE:
                deepest = cursor = numba.int64(lm.arc_target[arc])
            while cursor > lm.arc_target[arc]:
                cursor, place = numba.int64(lm.backoff_state[cursor]), place + 1
            next_chain[place] = min(next_chain[place], chain[link] + lm.arc_cost[arc])
            least = min(least, next_chain[place])
        state, link = lm.backoff_state[state], link + 1
    _back_off(lm, deepest, next_chain, least)
    return least, deepest


@kernel
def _back_off(lm: BackoffAutomaton, state: int, chain: np.ndarray, offset: float) -> None:
    """Take `offset` off each link, and let it be reached from the link above too."""
    link, from_above = 0, np.inf
    while state != NO_STATE:
        chain[link] = min(chain[link] - offset, from_above)
        from_above = chain[link] + lm.backoff_cost[state]
        state, link = lm.backoff_state[state], link + 1
