"""The best path through the same graphs, by k2's pruned intersection.

In k2 every arc consumes a frame. So each real frame is followed by a few empty ones, in which a
path takes the graph's epsilon arcs or waits: that keeps its cost and leaves the graph's size alone.
"""

from typing import Any

import k2py
import numpy as np

from meetrec.formats.fst import Fst, k2_lines
from meetrec.graph.decoding import DecodingGraph
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.search.beam import SearchOptions
from meetrec.search.links import describe_links
from meetrec.search.tokens import LINK, TOKEN
from meetrec.search.words import word_lattice

_EMPTY = 0  # the column of an empty frame; pdf p is column p + 1
_IMPOSSIBLE = -1e6


class K2Search:
    """Its lattices hold one path, since k2py returns no more."""

    def __init__(self, options: SearchOptions) -> None:
        self._options = options
        self._loaded: tuple[DecodingGraph, Any] | None = None

    def _load(self, graph: DecodingGraph) -> Any:
        """Each arc outputs its own number, past those that k2py reserves, to identify the path."""
        if self._loaded is None or self._loaded[0] is not graph:
            states, arcs = np.arange(len(graph.final)), graph.to_fst()
            columns = np.where(arcs.arcs["input"] > 0, graph.arcs["pdf"].astype(int) + 1, _EMPTY)
            fst = Fst.from_arcs(
                0,
                graph.final,
                np.append(arcs.sources, states),
                np.append(arcs.arcs["target"], states),
                np.append(columns, np.full(len(states), _EMPTY)),
                np.append(_first_label(graph) + np.arange(len(columns)), 0 * states),
                np.append(arcs.arcs["cost"], 0 * states),
            )
            self._loaded = graph, k2py.CreateFsaVecFromStr("\n".join(k2_lines(fst)), len(states))
        return self._loaded[1]

    def decode(self, graph: DecodingGraph, scores: np.ndarray) -> Lattice:
        options = self._options
        period = max(int(graph.arcs["depth"].max()), 1) + 1
        shape = (len(scores) + 1) * period - 1, scores.shape[1] + 1
        dense = np.full(shape, _IMPOSSIBLE, np.float32)
        dense[:, _EMPTY] = 0
        dense[period - 1 :: period, _EMPTY] = _IMPOSSIBLE
        dense[period - 1 :: period, 1:] = options.acoustic_scale * scores
        (segments,), _ = k2py.AlignSegments(
            self._load(graph), dense, options.beam, 0.1, options.min_active, options.max_active
        )
        arcs = np.array([segment.token_id for segment in segments], int) - _first_label(graph)
        # k2py merges repeats of an arc, as of a self-loop.
        durations = np.diff(
            [(segment.timestamp // period) for segment in segments], append=len(scores)
        )
        arcs = np.repeat(arcs, np.where(graph.labels[arcs, 0] > 0, durations, 1))
        tokens, path = np.zeros(len(arcs) + 1, TOKEN), np.zeros(len(arcs), LINK)
        path["source"], path["arc"] = np.arange(len(arcs)), arcs
        path["target"] = path["source"] + 1
        onward = np.zeros(len(tokens), np.float32)
        links, frame = describe_links(graph, scores, tokens, path, onward)
        end_cost = np.full(len(tokens), np.inf, np.float32)
        last = graph.final[graph.arcs["target"][arcs[-1]] if len(arcs) else 0]
        end_cost[-1] = last if np.isfinite(last) else 0
        weights = Weights(1 / options.acoustic_scale)
        return word_lattice(links, frame, end_cost, graph.boundary, weights, beam=0.0)


def _first_label(graph: DecodingGraph) -> int:
    return len(graph.final) + 2
