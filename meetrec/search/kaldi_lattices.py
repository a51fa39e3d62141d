"""Between meetrec's lattices and Kaldi's compact ones, whose arcs need not be word-aligned."""

import graphlib
import math
from collections import defaultdict

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.kaldi_lattice import CompactArc, CompactLattice
from meetrec.hmm.hmm import STARTS_WORD
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.search.words import STATE_LINK, token_frames, word_lattice

_MAX_LINKS = 20_000_000
_NO_PRUNING = 1e30
_END = -1

# Words that were read but have not begun, and how many began before they were read.
Pending = tuple[tuple[int, ...], int]


def to_compact(lattice: Lattice) -> CompactLattice:
    compact = CompactLattice()
    strings = np.split(lattice.alignment, np.cumsum(lattice.durations))
    columns = (
        lattice.source,
        lattice.target,
        lattice.word,
        lattice.graph_cost,
        lattice.acoustic_cost,
    )
    for source, *arc, string in zip(*(c.tolist() for c in columns), strings, strict=False):
        compact.arcs.setdefault(source, []).append(CompactArc(*arc, tuple(string.tolist())))  # type: ignore[call-arg]
    compact.arcs[len(lattice.frame) - 1] = [CompactArc(None, 0, 0.0, 0.0, ())]
    return compact


def _relabel(arc: CompactArc, pending: Pending, begins: list[bool]) -> tuple[list[int], Pending]:
    """Labels for an initial epsilon link and each frame of the arc: each word where it begins."""
    waiting, owed = [*pending[0], *[arc.word] * (arc.word != 0)], pending[1]
    labels = [0]
    if owed and waiting:
        labels, owed = [waiting.pop(0)], owed - 1
    for transition in arc.transitions:
        owed += begins[transition] and not waiting
        labels.append(waiting.pop(0) if begins[transition] and waiting else 0)
    return labels, (tuple(waiting), owed)


def _in_order(compact: CompactLattice, num_transitions: int, num_words: int) -> list[int]:
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for source, arcs in compact.arcs.items():
        for arc in arcs:
            sorter.add(_END if arc.target is None else arc.target, source)
            known = all(0 < each < num_transitions for each in arc.transitions)
            if not (known and 0 <= arc.word < num_words):
                raise MeetrecError("it has a word or a transition that this model does not")
            if not math.isfinite(arc.graph_cost + arc.acoustic_cost):
                raise MeetrecError("it has a cost that is not a number")
    try:
        return list(sorter.static_order())
    except graphlib.CycleError:
        raise MeetrecError("it has a cycle") from None


def from_compact(compact: CompactLattice, boundary: np.ndarray, num_words: int) -> Lattice:
    """Every path keeps its words, alignment and total costs. `boundary` is the model's."""
    begins = (boundary == STARTS_WORD).tolist()
    tokens: dict[int, dict[Pending, int]] = defaultdict(dict, {compact.start: {((), 0): 0}})
    rows: list[tuple] = []
    count = 1
    for state in _in_order(compact, len(boundary), num_words):
        for pending, first in tokens[state].items():
            for arc in compact.arcs.get(state, ()):
                labels, left = _relabel(arc, pending, begins)
                onward = tokens[_END if arc.target is None else arc.target]
                chain = [first, *range(count, count + len(labels))]
                chain[-1] = onward.setdefault(left, chain[-1])
                count += len(labels)
                # The costs go on the last link, which is inside the word if any link is.
                for index, transition in enumerate((0, *arc.transitions)):
                    costs = arc[2:4] if index == len(arc.transitions) else (0, 0)
                    rows.append(
                        (*chain[index : index + 2], transition, labels[index], *costs, 0, 0)
                    )
            if len(rows) > _MAX_LINKS:
                raise MeetrecError(f"it has over {_MAX_LINKS:,} frames on its arcs; prune it")
    if not tokens[_END]:
        raise MeetrecError("it has no complete path")
    links = np.array(rows, STATE_LINK)
    emits = links["transition"] > 0
    frame = token_frames(links["source"], links["target"], emits, count)
    ends = list(tokens[_END].values())
    if (frame[links["source"]] + emits != frame[links["target"]]).any() or (
        frame[ends] != frame.max()
    ).any():
        raise MeetrecError("its paths differ in length")
    end_cost = np.full(count, np.inf, np.float32)
    end_cost[ends] = 0
    return word_lattice(links, frame, end_cost, boundary, Weights(), _NO_PRUNING, exact=True)
