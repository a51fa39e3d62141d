"""A graph laid out for the beam search."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.fst import Fst
from meetrec.jit import kernel

STATE = np.dtype([("first_arc", "<u4"), ("first_epsilon", "<u4")])
SEARCH_ARC = np.dtype([("target", "<u4"), ("cost", "<f4"), ("pdf", "<u2"), ("depth", "<u2")])
_MAX_PDFS = 1 << 16
_MAX_DEPTH = 1000


@dataclass(frozen=True)
class DecodingGraph:
    """State 0 is the start. Each state's emitting arcs come before its epsilon arcs.

    An arc's `depth` is 0 if its target has no epsilon arcs, and else one more than the longest
    epsilon path into that target: following epsilons by depth visits each state once.
    """

    states: np.ndarray  # [states + 1] STATE
    arcs: np.ndarray  # SEARCH_ARC: only what the inner loop reads
    labels: np.ndarray  # [arcs, 2] int32: transition id and word
    final: np.ndarray  # [states] float32
    boundary: np.ndarray  # as Hmm.boundary

    @classmethod
    def from_fst(cls, fst: Fst, pdfs: np.ndarray, boundary: np.ndarray) -> "DecodingGraph":
        """`pdfs` and `boundary` are indexed by the transducer's input labels."""
        if not np.isfinite(fst.final).any():
            raise MeetrecError("the decoding graph is empty: no sentence of the LM can be spoken")
        if pdfs.max() >= _MAX_PDFS:
            raise MeetrecError(f"a model may have at most {_MAX_PDFS:,} pdfs")
        order, number, size = _depth_first(fst.start, fst.first_arc, fst.arcs)
        states, arcs = np.empty(len(order) + 1, STATE), np.empty(size, SEARCH_ARC)
        labels, pdfs = np.empty((size, 2), np.int32), np.asarray(pdfs, np.uint16)
        _lay_out(fst.first_arc, fst.arcs, order, number, pdfs, states, arcs, labels)
        if not _mark_depths(states, arcs):
            raise MeetrecError("the decoding graph has a cycle that consumes no frames")
        return cls(states, arcs, labels, fst.final[order], boundary)

    def to_fst(self) -> Fst:
        source = np.repeat(np.arange(len(self.final)), np.diff(self.states["first_arc"]))
        inputs, outputs = self.labels.T
        target, cost = self.arcs["target"], self.arcs["cost"]
        return Fst.from_arcs(0, self.final, source, target, inputs, outputs, cost)

    def save(self, folder: Path) -> None:
        for field in fields(self):
            np.save(folder / f"{field.name}.npy", getattr(self, field.name))

    @classmethod
    def load(cls, folder: Path) -> "DecodingGraph":
        """Memory-mapped, so that the workers of one machine share it."""
        return cls(*(np.asarray(np.load(folder / f"{f.name}.npy", "c")) for f in fields(cls)))


@kernel
def _depth_first(
    start: int, first_arc: np.ndarray, arcs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """The states that can be reached, each state's place among them, and how many arcs they have.

    Siblings come together, and so do the states of a chain: the search then has fewer cache misses.
    """
    number = np.full(len(first_arc) - 1, -1, np.int32)
    order, stack = np.empty_like(number), np.empty_like(number)
    number[start], order[0], stack[0] = 0, start, start
    count, top, size = 1, 1, 0
    while top:
        top -= 1
        state = stack[top]
        size += first_arc[state + 1] - first_arc[state]
        for arc in range(first_arc[state], first_arc[state + 1]):
            target = arcs[arc].target
            if number[target] < 0:
                number[target], order[count], stack[top] = count, target, target
                count, top = count + 1, top + 1
    return order[:count], number, size


@kernel
def _lay_out(
    first_arc: np.ndarray,
    old: np.ndarray,
    order: np.ndarray,
    number: np.ndarray,
    pdfs: np.ndarray,
    states: np.ndarray,
    arcs: np.ndarray,
    labels: np.ndarray,
) -> None:
    at = 0
    for place, state in enumerate(order):
        states[place].first_arc = at
        for epsilons in range(2):
            states[place].first_epsilon = at
            for index in range(first_arc[state], first_arc[state + 1]):
                arc = old[index]
                if (arc.input == 0) == epsilons:
                    new = arcs[at]
                    new.target, new.cost, new.pdf = number[arc.target], arc.cost, pdfs[arc.input]
                    labels[at, 0], labels[at, 1] = arc.input, arc.output
                    at += 1
    states[-1].first_arc = states[-1].first_epsilon = at


@kernel
def _mark_depths(states: np.ndarray, arcs: np.ndarray) -> bool:
    """Fill in each arc's `depth`. It fails if epsilons form a cycle."""
    depth = np.zeros(len(states) - 1, np.uint16)
    for state in range(len(depth)):
        depth[state] = states[state].first_epsilon < states[state + 1].first_arc
    for level in range(1, _MAX_DEPTH):
        deeper = False
        for state in range(len(depth)):
            if depth[state] == level:
                for arc in range(states[state].first_epsilon, states[state + 1].first_arc):
                    if depth[arcs[arc].target]:
                        depth[arcs[arc].target], deeper = level + 1, True
        if not deeper:
            for arc in range(len(arcs)):
                arcs[arc].depth = depth[arcs[arc].target]
            return True
    return False
