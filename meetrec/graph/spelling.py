"""From a graph of words to one of phones, as by composing with Kaldi's L."""

import numpy as np

from meetrec.formats.fst import ARC, Fst
from meetrec.graph.vocabulary import Vocabulary
from meetrec.jit import kernel


def spell_out(words: Fst, vocabulary: Vocabulary) -> Fst:
    """From an epsilon-free word acceptor to phones, with an optional silence at each state.

    State s is split into s, before its silence, and s + states, after it.
    """
    spelled = _spell_out(
        words.final,
        words.first_arc,
        words.arcs,
        vocabulary.first_variant,
        vocabulary.variant_cost,
        vocabulary.first_phone,
        vocabulary.phones,
        vocabulary.phone_set.silence,
        vocabulary.pause_costs,
    )
    return Fst.from_records(words.start, *spelled)


@kernel
def _spell_out(
    word_final: np.ndarray,
    first_arc: np.ndarray,
    words: np.ndarray,
    first_variant: np.ndarray,
    variant_cost: np.ndarray,
    first_phone: np.ndarray,
    phones: np.ndarray,
    silence: int,
    pause_costs: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Final costs, each arc's source, and the arcs."""
    (pause, no_pause), states = pause_costs, len(word_final)
    size = states
    for word in words:
        low, high = first_variant[word.input], first_variant[word.input + 1]
        size += first_phone[high] - first_phone[low] + high - low
    sources, arcs = np.empty(size, np.int64), np.zeros(size, ARC)
    at, new_state = 0, 2 * states
    for state in range(states):
        for word in words[first_arc[state] : first_arc[state + 1]]:
            for variant in range(first_variant[word.input], first_variant[word.input + 1]):
                begun, source = at, state
                for position in range(first_phone[variant], first_phone[variant + 1]):
                    sources[at], source = source, new_state
                    arcs[at].input, arcs[at].target = phones[position], new_state
                    at, new_state = at + 1, new_state + 1
                arcs[at - 1].target, new_state = word.target, new_state - 1
                arcs[begun].output = word.output
                arcs[begun].cost = word.cost + variant_cost[variant]
                sources[at], arcs[at] = state + states, arcs[begun]  # the same, after the silence
                arcs[begun].cost += no_pause
                at += 1
        sources[at] = state
        arcs[at].input, arcs[at].target, arcs[at].cost = silence, state + states, pause
        at += 1
    final = np.full(new_state, np.inf, np.float32)
    final[:states], final[states : 2 * states] = word_final + no_pause, word_final
    return final, sources, arcs
