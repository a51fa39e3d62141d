"""A lattice as a grammar, for a later pass to search within."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meetrec.formats.fst import Fst
from meetrec.graph.vocabulary import Vocabulary
from meetrec.lattice.lattice import NO_WORD, Lattice
from meetrec.lm.automaton import BackoffAutomaton, end_cost, step
from meetrec.lm.corpus import UNK_ID
from meetrec.lm.multiwords import LATER_PART, lm_numbers, spoken_word
from meetrec.lm.ngram import NgramModel


class LatticeGrammar:
    """Keeps a lattice's word sequences, drops its times, and takes its scores from `lm`."""

    def __init__(self, lattice_words: Sequence[str], vocabulary: Vocabulary, lm: NgramModel):
        self._automaton = BackoffAutomaton.from_model(lm)
        words = (w if w in vocabulary.ids else spoken_word(w) for w in lattice_words[1:])
        self._word = np.append(NO_WORD, vocabulary.encode(words))
        numbers = lm_numbers(vocabulary.words, lm)
        self._lm_word = np.where(numbers == lm.unknown, UNK_ID, numbers).tolist()

    def acceptor(self, lattice: Lattice) -> Fst:
        """Deterministic: a state is the nodes that some words reach, with the LM's state."""
        end = len(lattice.frame) - 1
        after_pauses = [{node} for node in range(end + 1)]
        spoken: list[list[tuple[int, int]]] = [[] for _ in after_pauses]
        rows = np.column_stack([lattice.source, lattice.target, self._word[lattice.word]])
        for source, target, word in rows[::-1].tolist():
            if word == NO_WORD:
                after_pauses[source] |= after_pauses[target]
            else:
                spoken[source].append((word, target))

        states = [(frozenset(after_pauses[0]), self._automaton.start)]
        numbers, final, arcs = {states[0]: 0}, [], []
        for number, (nodes, history) in enumerate(states):  # grows as it goes
            final.append(end_cost(self._automaton, history) if end in nodes else np.inf)
            reached: dict[int, set[int]] = defaultdict(set)
            for node in nodes:
                for word, target in spoken[node]:
                    reached[word] |= after_pauses[target]
            for word in sorted(reached):
                cost, later = 0.0, history
                if self._lm_word[word] != LATER_PART:
                    cost, later = step(self._automaton, history, self._lm_word[word])
                state = frozenset(n for n in reached[word] if spoken[n] or n == end), later
                if numbers.setdefault(state, len(states)) == len(states):
                    states.append(state)
                arcs.append((number, numbers[state], word, word, cost))
        *columns, costs = np.array(arcs).reshape(-1, 5).T
        source, target, inputs, outputs = (column.astype(int) for column in columns)
        return _pushed(Fst.from_arcs(0, np.array(final), source, target, inputs, outputs, costs))


def _pushed(fst: Fst) -> Fst:
    """Push weights in the tropical semiring. Path costs stay the same.

    Without it, a path that stays in the reject word looks best because it has not yet paid its LM
    costs. The beam then prunes the other paths, which in a lattice it can never rejoin.
    """
    source, target, cost = fst.sources, fst.arcs["target"], fst.arcs["cost"].astype(float)
    to_end, before = fst.final.astype(float), None
    while not np.array_equal(to_end, before):  # type: ignore[arg-type]
        before = to_end.copy()
        np.minimum.at(to_end, source, cost + before[target])
    arcs = fst.arcs.copy()
    arcs["cost"] = cost + to_end[target] - to_end[source]
    # The total goes into the final costs: on the first word it would keep the search in silence.
    return replace(
        fst, final=(fst.final - to_end + to_end[fst.start]).astype(np.float32), arcs=arcs
    )
