"""Beam search from state scores to a word lattice."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.graph.decoding import DecodingGraph
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.posteriors import arcs_within_beam
from meetrec.search.tokens import LINK, TOKEN, search_tokens
from meetrec.search.words import find_words, trace_alignments

_BUFFER_LINKS = 1 << 19  # pruned when full, so that the buffers stay in the CPU's cache
_MAX_PATHS_PER_FRAME = 2000  # beyond it the lattice beam narrows, as in Kaldi's determiniser
_ROUNDING = 0.01


@dataclass(frozen=True)
class SearchOptions:
    """Kaldi's options of the same names; beams are in units of graph cost."""

    beam: float = 13.0
    lattice_beam: float = 6.0
    max_active: int = 7000
    min_active: int = 200
    acoustic_scale: float = 1 / 12
    engine: Literal["beam", "k2"] = "beam"

    def __post_init__(self) -> None:
        if min(self.beam, self.acoustic_scale, self.max_active) <= 0 or self.lattice_beam < 0:
            raise MeetrecError("search: beams, max_active and acoustic_scale must be positive")


class BeamSearch:
    """Holds scratch memory between utterances, so each thread needs its own."""

    def __init__(self, options: SearchOptions) -> None:
        self._options = options
        self._tokens, self._links = np.empty(_BUFFER_LINKS, TOKEN), np.empty(_BUFFER_LINKS, LINK)
        self._slot = np.zeros(0, np.uint32)

    def decode(self, graph: DecodingGraph, scores: np.ndarray) -> Lattice:
        """`scores` are [frames, pdfs] log likelihoods."""
        options = self._options
        if len(self._slot) < len(graph.final):
            self._slot = np.zeros(len(graph.final), np.uint32)
        scores = np.ascontiguousarray(scores, np.float32)
        limits = (
            np.float32(options.acoustic_scale),
            np.float32(options.beam),
            np.float32(options.lattice_beam),
            min(options.min_active, options.max_active),
            options.max_active,
        )
        buffers = self._tokens, self._links, self._slot
        found = search_tokens(graph.states, graph.arcs, graph.final, scores, *buffers, limits)
        beam, room = options.lattice_beam + _ROUNDING, _MAX_PATHS_PER_FRAME * (len(scores) + 50)
        while True:
            paths, frame, words = find_words(
                *found, graph.arcs, graph.labels, graph.boundary, scores, beam, room
            )
            if len(paths):
                return _lattice(paths, frame, words, Weights(1 / options.acoustic_scale), beam)
            beam *= 0.75


def _lattice(
    paths: np.ndarray, frame: np.ndarray, words: np.ndarray, weights: Weights, beam: float
) -> Lattice:
    """Keep the best of equal word arcs, and of those the ones on a complete path."""
    ends = paths[words["path"]]
    source, target, word = ends["origin"], words["target"], words["word"]
    graph_cost, acoustic_cost = ends["graph_cost"] + words["end_cost"], ends["acoustic_cost"]
    order = np.lexsort((graph_cost + acoustic_cost / weights.lm_weight, word, target, source))
    keys = np.column_stack([source, target, word])[order]
    order = order[np.append(True, (keys[1:] != keys[:-1]).any(axis=1))]
    columns = [column[order] for column in (source, target, word, graph_cost, acoustic_cost)]
    whole = Lattice(frame, *columns, np.empty(0, np.int32))  # type: ignore[call-arg]
    kept = arcs_within_beam(whole, weights, beam)
    alignment = trace_alignments(paths, words["path"][order[kept]], whole.durations[kept])
    return whole.subset(kept, alignment)
