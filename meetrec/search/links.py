"""From the links that a search kept to what `word_lattice` needs to know of each."""

import numpy as np

from meetrec.graph.decoding import DecodingGraph
from meetrec.jit import kernel
from meetrec.search.words import STATE_LINK


def describe_links(
    graph: DecodingGraph,
    scores: np.ndarray,
    tokens: np.ndarray,
    links: np.ndarray,
    onward: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """STATE_LINK records and each token's frame, from what `search_tokens` returns."""
    return _describe(graph.arcs, graph.labels, scores, tokens, links, onward)


@kernel
def _describe(
    arcs: np.ndarray,
    labels: np.ndarray,
    scores: np.ndarray,
    tokens: np.ndarray,
    links: np.ndarray,
    onward: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    described, frame = np.empty(len(links), STATE_LINK), np.zeros(len(tokens), np.int32)
    for number, link in enumerate(links):
        new, arc = described[number], arcs[link.arc]
        new.source, new.target, new.graph_cost = link.source, link.target, arc.cost
        new.transition, new.word = labels[link.arc, 0], labels[link.arc, 1]
        new.slack, new.onward = link.cost - tokens[link.target].cost, onward[link.target]
        emits = new.transition > 0
        new.acoustic_cost = -scores[frame[link.source], arc.pdf] if emits else 0
        frame[link.target] = frame[link.source] + emits
    return described, frame
