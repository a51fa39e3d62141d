"""Determinising and minimising in one sweep, for arcs that are spelled out as label sequences.

A word is a sequence of phones, and a phone in context one of HMM states. Both expansions replace
the arcs of one state by a prefix tree, so no general algorithm is needed. Costs are pushed towards
the root in the log semiring, which gives LM look-ahead, and a word's label goes on the
first arc that only that word takes. A node that equals an earlier one is not stored again.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from meetrec.formats.fst import ARC
from meetrec.jit import kernel

# Every arc into an inner node reads its `label`. A root's label is 0 or less.
NODE = np.dtype([(name, "i4") for name in ("first_arc", "end_arc", "label", "origin")])
NODES, ARCS = range(2)
_MULTIPLIER = 0x2545F4914F6CDD1D


class Spellings(NamedTuple):
    """Label sequences. The last label of each is never shared with another's."""

    first: np.ndarray  # [sequences + 1] int32
    labels: np.ndarray  # int32

    @classmethod
    def from_lists(cls, sequences: Sequence[Sequence[int]]) -> "Spellings":
        first = np.cumsum([0, *map(len, sequences)], dtype=np.int32)
        return cls(first, np.array([label for each in sequences for label in each], np.int32))


class Forest(NamedTuple):
    """A graph under construction, in arrays of a fixed size."""

    nodes: np.ndarray  # NODE
    arcs: np.ndarray  # ARC
    used: np.ndarray  # [2]: how many NODES and ARCS
    table: np.ndarray  # open addressing: a node's number, or 0 for none, so node 0 is never in it
    pending: np.ndarray  # ARC: a stack with the arcs of the unfinished nodes
    opened: np.ndarray  # for each depth, where in `pending` its unfinished node begins

    @classmethod
    def empty(cls, roots: int, capacity: int, max_arcs: int, spellings: Spellings) -> "Forest":
        """It holds `capacity` nodes and as many arcs. A root may have at most `max_arcs` arcs."""
        return cls(
            np.zeros(capacity, NODE),
            np.empty(capacity, ARC),
            np.array([roots, 0]),
            np.zeros(1 << int(capacity).bit_length(), np.int32),
            np.empty(max_arcs, ARC),
            np.empty(np.diff(spellings.first).max(), np.int64),
        )


@kernel
def mix(code: int, value: int | np.int64) -> int:
    """Mix `value` into the hash `code`."""
    code = (code ^ int(value)) * _MULTIPLIER
    return code ^ code >> 32


@kernel
def _equal(one: Any, other: Any) -> bool:
    labels = (one.input == other.input) & (one.output == other.output)
    return labels & (one.target == other.target) & (one.cost == other.cost)


@kernel
def add_tree(forest: Forest, root: int, spelled: np.ndarray, spellings: Spellings) -> None:
    """Give `root` the arcs `spelled`, whose inputs number `spellings`.

    Neighbours share their prefixes, so the arcs should come in the order of their spellings.
    """
    nodes, arcs, used, table, pending, opened = forest
    first, labels = spellings
    depth = top = 0
    for index in range(len(spelled)):
        begin = first[spelled[index].input]
        length = first[spelled[index].input + 1] - begin - 1
        while depth < length:
            opened[depth] = top
            depth += 1
        pending[top] = spelled[index]
        pending[top].input = labels[begin + length]
        top += 1
        shared = 0
        if index + 1 < len(spelled):
            other = first[spelled[index + 1].input]
            most = min(length, first[spelled[index + 1].input + 1] - other - 1)
            while shared < most and labels[begin + shared] == labels[other + shared]:
                shared += 1

        while depth > shared:
            depth -= 1
            low, label = opened[depth], labels[begin + depth]
            word, cost = pending[low].output, pending[low].cost
            if top - low > 1:
                for arc in range(low + 1, top):
                    cost = min(cost, pending[arc].cost)
                    word *= pending[arc].output == word
                mass = np.float32(0)
                for arc in range(low, top):
                    mass += np.exp(cost - pending[arc].cost)
                cost -= np.log(mass)
            code = mix(0, np.int64(label))
            for arc in range(low, top):
                new = pending[arc]
                new.output, new.cost = new.output - word, new.cost - cost
                code = mix(code, np.int64(new.target) << 32 | np.int64(new.cost * 4096))

            place = code & len(table) - 1
            while table[place]:
                node = table[place]
                offset = nodes[node].first_arc - low
                same = nodes[node].label == label and nodes[node].end_arc == top + offset
                arc = low
                while same and arc < top:
                    same = _equal(arcs[arc + offset], pending[arc])
                    arc += 1
                if same:
                    break
                place = (place + 1) & len(table) - 1
            if not table[place]:
                node = table[place] = used[NODES]
                nodes[node].label, nodes[node].first_arc = label, used[ARCS]
                for arc in range(low, top):
                    arcs[used[ARCS] + arc - low] = pending[arc]
                used[NODES] += 1
                used[ARCS] += top - low
                nodes[node].end_arc = used[ARCS]
            new = pending[low]
            new.input, new.output, new.cost, new.target = label, word, cost, table[place]
            top = low + 1

    nodes[root].first_arc = used[ARCS]
    for arc in range(top):
        arcs[used[ARCS] + arc] = pending[arc]
    used[ARCS] += top
    nodes[root].end_arc = used[ARCS]
