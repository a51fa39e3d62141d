"""The arcs that take G through a multiword part by part. See lm/multiwords.py."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meetrec.graph.vocabulary import Vocabulary
from meetrec.lexicon.lexicon import canonical
from meetrec.lm.automaton import BackoffAutomaton


class PartArcs(NamedTuple):
    new_states: int  # they are numbered after the automaton's
    source: np.ndarray
    target: np.ndarray
    word: np.ndarray
    cost: np.ndarray


def part_arcs(
    automaton: BackoffAutomaton, lm_words: Sequence[str], vocabulary: Vocabulary
) -> PartArcs:
    """The first part has the n-gram's cost. Arcs with one word and target share the rest."""
    parts = [vocabulary.parts_of(canonical(word)) for word in lm_words]
    sizes = np.array([len(own) for own in parts])
    labels, first_label = np.array([p for own in parts for p in own], int), np.cumsum(sizes) - sizes
    states = len(automaton.final_cost)

    arcs = np.flatnonzero(sizes[automaton.arc_word])
    source = np.searchsorted(automaton.first_arc, arcs, "right") - 1
    keys = automaton.arc_word[arcs].astype(np.int64) * states + automaton.arc_target[arcs]
    chains, chain_of_arc = np.unique(keys, return_inverse=True)
    word, end = np.divmod(chains, states)

    later = sizes[word] - 1  # each later part is the one arc of a new state
    first_new = np.cumsum(later) - later
    chain = np.repeat(np.arange(len(chains)), later)
    new = np.arange(len(chain))
    place = new - first_new[chain] + 1
    onward = np.where(place == later[chain], end[chain], states + new + 1)
    return PartArcs(
        len(new),
        np.append(source, states + new),
        np.append(states + first_new[chain_of_arc], onward),
        labels[np.append(first_label[word[chain_of_arc]], first_label[word[chain]] + place)],
        np.append(automaton.arc_cost[arcs], np.zeros(len(new))),
    )
