"""The choice between meetrec's search and k2's."""

from typing import Protocol

import numpy as np

from meetrec.graph.decoding import DecodingGraph
from meetrec.lattice.lattice import Lattice
from meetrec.search.beam import BeamSearch, SearchOptions


class Search(Protocol):
    def decode(self, graph: DecodingGraph, scores: np.ndarray) -> Lattice: ...


def searcher(options: SearchOptions) -> Search:
    if options.engine == "k2":
        from meetrec.search.k2_search import K2Search

        return K2Search(options)
    return BeamSearch(options)
