"""The HMM of every phone in every context, spelled as a sequence of pieces that HMMs can share.

A piece is one tied state of a left-to-right HMM. An HMM with skips or returns is a single piece.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from meetrec.graph.prefix_trees import Spellings
from meetrec.graph.utterance import EXIT, template
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.topology import HmmState
from meetrec.hmm.tree import Tree

_LEFT, _CENTRE, _RIGHT = range(3)


class ContextTable(NamedTuple):
    """Phone b between a and c has the spelling `spelling[row[b, a] + column[b, c]]`.

    Phone 0 has spelling 0, which is empty but for the epsilon that ends every spelling.
    """

    looks_ahead: bool  # whether the tree ever asks about the next phone
    like: np.ndarray  # [b, a]: the first phone that acts on b as a does; for b = 0, on every phone
    row: np.ndarray
    column: np.ndarray
    spelling: np.ndarray


class Pieces(NamedTuple):
    """Each piece as a small graph. Piece 0 is a single state that reads nothing."""

    states: np.ndarray  # [pieces]
    first_row: np.ndarray  # [pieces + 1]
    rows: np.ndarray  # [rows, 3]: source or ENTRY, target or EXIT, transition id; sorted by source


@dataclass(frozen=True)
class HmmsInContext:
    table: ContextTable
    spellings: Spellings
    pieces: Pieces

    @classmethod
    def from_hmm(cls, hmm: Hmm) -> "HmmsInContext":
        count = len(hmm.phones)
        reached = _reached_by_centre(hmm.tree, count)
        like, row, column = np.zeros((3, count, count), np.int32)
        spelling, spelt, size = [np.zeros(1, int)], [[0]], 1
        numbers: dict[tuple[tuple[HmmState, ...], tuple[int, ...]], int] = {}
        for phone in range(count):
            lefts, left_class = _classes(hmm.tree, reached[:, phone], _LEFT, count)
            like[phone] = lefts[left_class]
            if phone == 0:
                continue
            rights, column[phone] = _classes(hmm.tree, reached[:, phone], _RIGHT, count)
            row[phone] = size + left_class * len(rights)
            distinct, which = _distinct_hmms(hmm, lefts, phone, rights)
            spelling.append(len(spelt) + which)
            size += len(which)
            cuts = _cut(hmm.topology.states(phone))
            for first_ids in distinct.tolist():
                keys = [(shape, tuple(first_ids[at : at + len(shape)])) for at, shape in cuts]
                spelt.append([*(numbers.setdefault(key, len(numbers) + 1) for key in keys), 0])
        looks_ahead = bool((hmm.tree.column == _RIGHT).any())
        table = ContextTable(looks_ahead, like, row, column, np.concatenate(spelling).astype("i4"))
        return cls(table, Spellings.from_lists(spelt), _tabulate(list(numbers)))


def _reached_by_centre(tree: Tree, count: int) -> np.ndarray:
    """[nodes, phones]: whether the centre phone can reach the node. Phone 0 stands for any."""
    reached = np.zeros((len(tree.kind), count), bool)
    reached[0] = True
    for node in np.flatnonzero(tree.column >= 0).tolist():  # parents come before their children
        answers = tree.child[node]
        for child in set(answers.tolist()) - {-1}:
            reached[child] = reached[node]
            if tree.column[node] == _CENTRE:
                reached[child, 1:] &= answers[1:count] == child
    return reached


def _classes(tree: Tree, nodes: np.ndarray, side: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Classes of neighbours that these nodes treat alike: their first phones, and each phone's."""
    answers = tree.child[nodes & (tree.column == side), :count].T
    seen: dict[bytes, int] = {}
    first = [seen.setdefault(own.tobytes(), phone) for phone, own in enumerate(answers)]
    return np.unique(first, return_inverse=True)


def _distinct_hmms(
    hmm: Hmm, lefts: np.ndarray, phone: int, rights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sorted rows of each state's first transition id, and the row of each pair of neighbours."""
    classes = [state.pdf_class for state in hmm.topology.states(phone)]
    grid = np.meshgrid(lefts, phone, rights, classes, indexing="ij")
    contexts = np.column_stack([each.ravel() for each in grid]).astype(np.int64)
    states = np.arange(len(contexts)) % len(classes)
    first_ids = hmm.first_transition(contexts, states).reshape(-1, len(classes))
    which = np.zeros(len(first_ids), np.int64)
    for ids in first_ids.T:  # much faster than a unique over rows
        _, examples, which = np.unique(which << 32 | ids, return_index=True, return_inverse=True)
    return first_ids[examples], which


def _cut(shape: tuple[HmmState, ...]) -> list[tuple[int, tuple[HmmState, ...]]]:
    """The pieces of an HMM: the state at which each begins, and its shape."""
    if any(set(state.targets) - {at, at + 1} for at, state in enumerate(shape)):
        return [(0, shape)]
    return [
        (at, (replace(state, targets=tuple(target - at for target in state.targets)),))
        for at, state in enumerate(shape)
    ]


def _tabulate(pieces: list[tuple[tuple[HmmState, ...], tuple[int, ...]]]) -> Pieces:
    templates = {}
    for shape in {shape for shape, _ in pieces}:
        count, own = template(shape)
        templates[shape] = count, sorted(own.tolist(), key=lambda row: (row[0], row[1] != row[0]))
    states, first_row, rows = [1], [0, 1], [(0, EXIT, 0)]
    for shape, first_ids in pieces:
        count, own_rows = templates[shape]
        for source, target, state, index in own_rows:
            rows.append((source, target, 0 if target == EXIT else first_ids[state] + index))
        states.append(count)
        first_row.append(len(rows))
    return Pieces(*(np.array(each, np.int32) for each in (states, first_row, rows)))
