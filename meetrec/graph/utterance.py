"""The HMM graph of one transcript or word lattice.

Such a graph is used once, so it is written out directly: that takes a small fraction of the time
of composing and determinising transducers, and accepts the same paths at the same costs.
"""

from functools import cache

import numpy as np

from meetrec.formats.fst import ARC, Fst
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.topology import HmmState
from meetrec.jit import kernel


def word_chain(words: np.ndarray) -> Fst:
    """The acceptor of one word sequence."""
    count = len(words)
    final = np.append(np.full(count, np.inf), 0)
    return Fst.from_arcs(0, final, np.arange(count), np.arange(count) + 1, words, words, 0 * words)


def _ranges(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The concatenated ranges, and for each of their items the number of its range."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner], owner


def _members(bounds: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _ranges(bounds[groups], bounds[groups + 1] - bounds[groups])


def spell_out(words: Fst, vocabulary: Vocabulary) -> Fst:
    """From an epsilon-free word acceptor to phones, with an optional silence at each state.

    State s is split into s, before its silence, and s + states, after it.
    """
    states = len(words.final)
    pause, no_pause = vocabulary.pause_costs
    variant, arc = _members(vocabulary.first_variant, words.arcs["input"])
    position, owner = _members(vocabulary.first_phone, variant)
    first = position == vocabulary.first_phone[variant][owner]
    last = position == vocabulary.first_phone[variant + 1][owner] - 1
    target = np.where(last, words.arcs["target"][arc][owner], 2 * states + np.cumsum(~last) - 1)
    source = np.where(first, words.sources[arc][owner], np.roll(target, 1))
    phone = vocabulary.phones[position]
    word = words.arcs["output"][arc][owner] * first
    cost = (words.arcs["cost"][arc] + vocabulary.variant_cost[variant])[owner] * first
    nodes = np.arange(states)
    return Fst.from_arcs(
        words.start,
        np.concatenate([words.final + no_pause, words.final, np.full((~last).sum(), np.inf)]),
        np.concatenate([source, source[first] + states, nodes]),
        np.concatenate([target, target[first], nodes + states]),
        np.concatenate([phone, phone[first], np.full(states, vocabulary.phone_set.silence)]),
        np.concatenate([word, word[first], 0 * nodes]),
        np.concatenate([cost + no_pause * first, cost[first], np.full(states, pause)]),
    )


def _phones_at(states: np.ndarray, phones: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct (state, phone) pairs as sorted codes, and where each state's begin."""
    codes = np.unique(states.astype(np.int64) << 16 | phones)
    return codes, np.searchsorted(codes, np.arange(count + 1) << 16)


def in_context(phones: Fst, width: int) -> tuple[Fst, np.ndarray]:
    """Give each arc one left and one right phone (0 at the edges): also [arcs, 3] triphones.

    A state becomes one for each pair of a phone that enters it and a phone that leaves it. The
    start is a new last state with epsilon arcs, which have no triphone and come last.
    """
    count = len(phones.final)
    source, target = phones.sources.astype(np.int64), phones.arcs["target"].astype(np.int64)
    seen = phones.arcs["input"] * (width > 1)
    ends = np.flatnonzero(np.isfinite(phones.final))
    entering, first_in = _phones_at(np.append(target, phones.start), np.append(seen, 0), count)
    leaving, first_out = _phones_at(np.append(source, ends), np.append(seen, 0 * ends), count)
    outs = np.diff(first_out)
    first_pair = np.concatenate([[0], np.cumsum(np.diff(first_in) * outs)])

    def pair(state: np.ndarray, entry: np.ndarray, exit_: np.ndarray) -> np.ndarray:
        return (
            first_pair[state] + (entry - first_in[state]) * outs[state] + exit_ - first_out[state]
        )

    left, arc = _members(first_in, source)
    right, copy = _members(first_out, target[arc])
    left, arc = left[copy], arc[copy]
    triphones = np.column_stack(
        [entering[left] & 0xFFFF, phones.arcs["input"][arc], leaving[right] & 0xFFFF]
    )
    new_source = pair(source[arc], left, np.searchsorted(leaving, source << 16 | seen)[arc])
    new_target = pair(target[arc], np.searchsorted(entering, target << 16 | seen)[arc], right)
    order = np.argsort(new_source, kind="stable")

    final = np.full(first_pair[-1] + 1, np.inf, np.float32)
    entry, end = _members(first_in, ends)
    final[pair(ends[end], entry, first_out[ends[end]])] = phones.final[ends[end]]
    starts = np.zeros(outs[phones.start], ARC)
    starts["target"] = first_pair[phones.start] + np.arange(len(starts))
    arcs = phones.arcs[arc[order]]
    arcs["target"] = new_target[order]
    first_arc = np.searchsorted(new_source[order], np.arange(len(final)))
    first_arc = np.append(first_arc, len(arcs) + len(starts))
    return Fst(len(final) - 1, final, first_arc, np.append(arcs, starts)), triphones[order]


_ENTRY, _EXIT = -1, -2


@cache
def _template(shape: tuple[HmmState, ...]) -> tuple[int, np.ndarray]:
    """One phone's states, and its arcs as rows (source, target, HMM state, transition index).

    A graph state stands for a forward transition, and holds the self-loop of its HMM state.
    """
    forward = [
        (state, index, target)
        for state, entry in enumerate(shape)
        for index, target in enumerate(entry.targets)
        if target != state
    ]
    rows = []
    for node, (state, index, target) in enumerate(forward):
        sources = [n for n, step in enumerate(forward) if step[2] == state] if state else [_ENTRY]
        rows += [(source, node, state, index) for source in sources]
        if state in shape[state].targets:
            rows.append((node, node, state, shape[state].targets.index(state)))
        if target == len(shape):
            rows.append((node, _EXIT, 0, -1))
    return len(forward), np.array(rows)


def expand_phones(phones: Fst, hmm: Hmm) -> Fst:
    """From an epsilon-free phone transducer to transition ids.

    An epsilon arc of the result leads to a state that has none.
    """
    return expand_triphones(*in_context(phones, hmm.tree.width), hmm)


def expand_triphones(graph: Fst, triphones: np.ndarray, hmm: Hmm) -> Fst:
    """`graph` and `triphones` are as `in_context` gives them. Its states keep their numbers."""
    sources, count = graph.sources, len(graph.final)
    arcs, arc_sources = [graph.arcs[len(triphones) :]], [sources[len(triphones) :]]
    shape_of_arc = np.array(hmm.topology.shape_of_phone)[triphones[:, 1]]
    for number, shape in enumerate(hmm.topology.shapes):
        chosen = np.flatnonzero(shape_of_arc == number)
        classes = np.tile([state.pdf_class for state in shape], len(chosen))
        contexts = np.column_stack([np.repeat(triphones[chosen], len(shape), axis=0), classes])
        first = hmm.first_transition(contexts, np.tile(np.arange(len(shape)), len(chosen)))
        size, rows = _template(shape)
        first = first.reshape(-1, len(shape))
        new = _copy_template(
            graph.arcs[chosen], sources[chosen], first, hmm.costs, rows, size, count
        )
        arcs.append(new[0])
        arc_sources.append(new[1])
        count += size * len(chosen)
    final = np.append(graph.final, np.full(count - len(graph.final), np.inf, np.float32))
    return Fst.from_records(graph.start, final, np.concatenate(arc_sources), np.concatenate(arcs))


@kernel
def _copy_template(
    phones: np.ndarray,
    phone_sources: np.ndarray,
    first_transition: np.ndarray,
    costs: np.ndarray,
    template: np.ndarray,
    size: int,
    first_state: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The arcs that replace `phones`, and their sources. Each phone gets `size` new states."""
    arcs = np.zeros(len(phones) * len(template), ARC)
    sources = np.empty(len(arcs), np.int32)
    for number, phone in enumerate(phones):
        base = first_state + size * number
        for row in range(len(template)):
            source, target, at = template[row, 0], template[row, 1], number * len(template) + row
            arc, sources[at] = arcs[at], base + source
            if target == _EXIT:
                arc.target = phone.target
            else:
                arc.input = first_transition[number, template[row, 2]] + template[row, 3]
                arc.target, arc.cost = base + target, costs[arc.input]
            if source == _ENTRY:
                sources[at], arc.output = phone_sources[number], phone.output
                arc.cost += phone.cost
    return arcs, sources


def utterance_graph(words: Fst, vocabulary: Vocabulary, hmm: Hmm) -> Fst:
    """Transition ids in, words out."""
    return expand_phones(spell_out(words, vocabulary), hmm)
