"""Beam search from state scores to a word lattice."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.graph.decoding import DecodingGraph
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.search.links import describe_links
from meetrec.search.tokens import LINK, TOKEN, search_tokens
from meetrec.search.words import word_lattice

_BUFFER_LINKS = 1 << 19  # pruned when full, so that the buffers stay in the CPU's cache


@dataclass(frozen=True)
class SearchOptions:
    """Kaldi's options of the same names; beams are in units of graph cost."""

    beam: float = 13.0  # paths that cost this much more than a frame's best are pruned
    lattice_beam: float = 6.0  # lattices keep the paths within this cost of the best
    max_active: int = 7000  # states in each frame
    min_active: int = 200  # states in each frame, even outside the beam
    acoustic_scale: float = 1 / 12  # multiplies the acoustic log likelihoods during the search
    # `k2` is for checking graphs: slower, with one path only
    engine: Literal["beam", "k2"] = "beam"

    def __post_init__(self) -> None:
        if min(self.beam, self.acoustic_scale, self.max_active) <= 0 or self.lattice_beam < 0:
            raise MeetrecError("beams, max_active and acoustic_scale must be positive")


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
        tokens, found, onward, end_cost = search_tokens(
            graph.states, graph.arcs, graph.final, scores, *buffers, limits
        )
        links, frame = describe_links(graph, scores, tokens, found, onward)
        weights = Weights(1 / options.acoustic_scale)
        return word_lattice(links, frame, end_cost, graph.boundary, weights, options.lattice_beam)
