"""From a graph of phones to one of phones in context, as by composing with Kaldi's C."""

import numpy as np

from meetrec.formats.fst import ARC, Fst
from meetrec.grouping import group_by
from meetrec.jit import kernel


def in_context(phones: Fst, width: int) -> tuple[Fst, np.ndarray]:
    """Give each arc one left and one right phone (0 at the edges): also [arcs, 3] triphones.

    A state becomes one for each pair of a phone that enters it and a phone that leaves it. The
    start is a new last state with epsilon arcs, which have no triphone and come last.
    """
    final, first_arc, arcs, triphones = _in_context(
        phones.start, phones.final, phones.sources, phones.arcs, width > 1
    )
    return Fst(len(final) - 1, final, first_arc, arcs), triphones


@kernel
def _phones_at(
    states: np.ndarray, phones: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each state's distinct phones in order, where its own begin, and each item's place in them."""
    last, first = np.full(count, -1), np.zeros(count + 1, np.int64)
    rank = np.empty(len(states), np.int64)
    for item in group_by(phones, phones.max() + 1)[0]:
        state = states[item]
        first[state + 1] += last[state] != phones[item]
        last[state], rank[item] = phones[item], first[state + 1] - 1
    first = np.cumsum(first)
    distinct = np.empty(first[-1], np.int64)
    for item, state in enumerate(states):
        distinct[first[state] + rank[item]] = phones[item]
    return distinct, first, rank


@kernel
def _in_context(
    start: int, old_final: np.ndarray, source: np.ndarray, old: np.ndarray, sees_neighbours: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count, ends = len(old_final), np.flatnonzero(np.isfinite(old_final))
    target, seen = old["target"].astype(np.int64), old["input"].astype(np.int64) * sees_neighbours
    entering, first_in, in_rank = _phones_at(np.append(target, start), np.append(seen, 0), count)
    leaving, first_out, out_rank = _phones_at(
        np.append(source.astype(np.int64), ends), np.append(seen, 0 * ends), count
    )
    ins, outs = first_in[1:] - first_in[:-1], first_out[1:] - first_out[:-1]
    first_pair = np.append(0, np.cumsum(ins * outs))  # a pair is first + entry * outs + exit

    size = (ins[source] * outs[target]).sum()
    copies = np.empty((4, size + outs[start]), np.int64)  # new source, arc, entry, exit
    copies[0, size:], at = first_pair[-1], 0
    for arc, state in enumerate(source):
        for entry in range(ins[state]):
            for exit_ in range(outs[target[arc]]):
                copies[0, at] = first_pair[state] + entry * outs[state] + out_rank[arc]
                copies[1, at], copies[2, at], copies[3, at] = arc, entry, exit_
                at += 1
    order, first_arc = group_by(copies[0], first_pair[-1] + 1)

    arcs, triphones = np.zeros(len(order), ARC), np.empty((size, 3), np.int64)
    for at, copy in enumerate(order[:size]):
        arc, entry, exit_ = copies[1, copy], copies[2, copy], copies[3, copy]
        arcs[at], reached = old[arc], target[arc]
        arcs[at].target = first_pair[reached] + in_rank[arc] * outs[reached] + exit_
        triphones[at, 0] = entering[first_in[source[arc]] + entry]
        triphones[at, 1], triphones[at, 2] = old[arc].input, leaving[first_out[reached] + exit_]
    for exit_ in range(outs[start]):
        arcs[size + exit_].target = first_pair[start] + exit_
    final = np.full(first_pair[-1] + 1, np.inf, np.float32)
    for end in ends:
        final[first_pair[end] : first_pair[end + 1] : outs[end]] = old_final[end]
    return final, first_arc, arcs, triphones
