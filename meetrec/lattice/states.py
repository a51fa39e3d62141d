"""The (frame, pdf) pairs that a lattice's arcs pass through, which are all that must be scored."""

from dataclasses import dataclass

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.jit import kernel
from meetrec.lattice.lattice import Lattice


@dataclass(frozen=True)
class VisitedStates:
    """Each pair once, in order of time. Many arcs share a pair, so it is scored only once."""

    frame: np.ndarray  # [states] int32
    pdf: np.ndarray  # [states] int32
    index: np.ndarray  # the state behind each item of the lattice's alignment
    bounds: np.ndarray  # [arcs + 1]: of each arc in `index`

    def sum_by_arc(self, values: np.ndarray) -> np.ndarray:
        """From a value for each state, such as its log likelihood, to each arc's total."""
        return _sum_by_arc(self.index, self.bounds, values.astype(float))

    def sum_by_state(self, values: np.ndarray) -> np.ndarray:
        """From a value for each arc, such as its posterior, to each state's total."""
        return _sum_by_state(self.index, self.bounds, values.astype(float), len(self.pdf))


def visited_states(lattice: Lattice, hmm: Hmm) -> VisitedStates:
    starts = lattice.frame[lattice.source]
    bounds = np.append(0, np.cumsum(lattice.durations, dtype=np.int64))
    order = np.argsort(starts, kind="stable")
    found = _visit(lattice.alignment, bounds, starts, order, hmm.transitions.pdf, hmm.tree.num_pdfs)
    return VisitedStates(*found, bounds)


@kernel
def _visit(
    alignment: np.ndarray,
    bounds: np.ndarray,
    starts: np.ndarray,
    order: np.ndarray,
    pdf_of: np.ndarray,
    num_pdfs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    frame, pdf, index = np.empty_like(alignment), np.empty_like(alignment), np.empty_like(alignment)
    latest = np.full(num_pdfs, -1)  # each pdf's newest state
    # For the arcs that span frame t: their place in the alignment, and where they end.
    place, end = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    t = count = active = begun = 0
    while active or begun < len(order):
        while begun < len(order) and starts[order[begun]] == t:
            place[active], end[active] = bounds[order[begun]], bounds[order[begun] + 1]
            active += end[active] > place[active]
            begun += 1
        first, kept = count, 0
        for arc in range(active):
            own = pdf_of[alignment[place[arc]]]
            if latest[own] < first:
                latest[own], frame[count], pdf[count] = count, t, own
                count += 1
            index[place[arc]] = latest[own]
            place[kept], end[kept] = place[arc] + 1, end[arc]
            kept += place[kept] < end[kept]
        t, active = t + 1, kept
    return frame[:count].copy(), pdf[:count].copy(), index


@kernel
def _sum_by_arc(index: np.ndarray, bounds: np.ndarray, values: np.ndarray) -> np.ndarray:
    sums = np.empty(len(bounds) - 1)
    for arc in range(len(sums)):
        total = 0.0
        for item in range(bounds[arc], bounds[arc + 1]):
            total += values[index[item]]
        sums[arc] = total
    return sums


@kernel
def _sum_by_state(
    index: np.ndarray, bounds: np.ndarray, values: np.ndarray, states: int
) -> np.ndarray:
    sums = np.zeros(states)
    for arc in range(len(values)):
        for item in range(bounds[arc], bounds[arc + 1]):
            sums[index[item]] += values[arc]
    return sums
