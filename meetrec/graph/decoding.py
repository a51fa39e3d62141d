"""A graph laid out for the beam search."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.fst import Fst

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
        count = len(fst.final)
        if not count or not np.isfinite(fst.final).any():
            raise MeetrecError("the decoding graph is empty: no sentence of the LM can be spoken")
        if pdfs.max() >= _MAX_PDFS:
            raise MeetrecError(f"a model may have at most {_MAX_PDFS:,} pdfs")
        number = np.arange(count, dtype=np.int32)
        number[[0, fst.start]] = fst.start, 0
        epsilon = fst.arcs["input"] == 0
        source, target = number[fst.sources], number[fst.arcs["target"]]
        keys = 2 * source.astype(np.int64) + epsilon
        order = np.argsort(keys, kind="stable")
        states = np.searchsorted(keys[order], np.arange(2 * count + 2)).astype("<u4").view(STATE)
        arcs = np.empty(len(order), SEARCH_ARC)
        arcs["target"], arcs["cost"] = target[order], fst.arcs["cost"][order]
        labels = np.column_stack([fst.arcs["input"][order], fst.arcs["output"][order]])
        arcs["pdf"] = pdfs[labels[:, 0]]
        arcs["depth"] = _epsilon_depths(source[epsilon], target[epsilon], count)[arcs["target"]]
        return cls(states, arcs, labels, fst.final[number], boundary)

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


def _epsilon_depths(source: np.ndarray, target: np.ndarray, count: int) -> np.ndarray:
    depth = np.zeros(count, np.int32)
    depth[source] = 1
    while len(source):
        onward = (depth[target] > 0) & (depth[target] <= depth[source])
        if not onward.any():
            break
        depth[target[onward]] += 1
        if depth.max() > _MAX_DEPTH:
            raise MeetrecError("the decoding graph has a cycle that consumes no frames")
    return depth
