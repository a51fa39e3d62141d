"""The graphs as k2's acceptors, in its text form.

A label is a pdf, and -1 leads to the final state. k2 has no arcs that consume no frame, so the
leaky HMM is written out: each frame may also end in a hub, from which the next starts as a chunk
does. The totals are then those of the other engines.
"""

import numpy as np
import scipy.sparse

from meetrec.chain.graphs import Denominator, Numerators


def _as_text(
    source: np.ndarray, target: np.ndarray, pdf: np.ndarray, score: np.ndarray, ends: np.ndarray
) -> str:
    """State 0 starts, and a path may stop in any of `ends`."""
    final = int(max(source.max(initial=0), target.max(initial=0), ends.max(initial=0))) + 1
    arcs = [*zip(source.tolist(), target.tolist(), pdf.tolist(), score.tolist(), strict=True)]
    arcs += [(state, final, -1, 0.0) for state in ends.tolist()]
    arcs.sort(key=lambda arc: (arc[0], arc[2]))
    return "".join("{} {} {} {:.7g}\n".format(*arc) for arc in arcs) + f"{final}\n"


def denominator_text(graph: Denominator, leak: float = 0.0) -> str:
    """For `k2.Fsa.from_str`. State i of the graph is state i + 1 here."""
    size = len(graph.initial)
    states, hub = np.arange(size), size + 1
    entering = np.bincount(graph.target, graph.initial[graph.source] * graph.weight, size)
    opening = np.tile(states + 1, 2), np.append(graph.first, graph.rest)
    probabilities = np.append(entering, graph.initial)
    parts = [
        (graph.source + 1, graph.target + 1, graph.first[graph.target], graph.weight),
        (states + 1, states + 1, graph.rest, np.ones(size)),
        (np.zeros(2 * size, int), *opening, (1 + leak) * probabilities),
        (np.full(2 * size, hub), *opening, leak * probabilities),
    ]
    source, target, pdf, weight = map(np.concatenate, zip(*parts, strict=True))
    if leak:
        into_hub = scipy.sparse.csr_array((weight, (source, pdf))).tocoo()  # adds equal arcs
        source, target = np.append(source, into_hub.row), np.append(target, 0 * into_hub.row + hub)
        pdf, weight = np.append(pdf, into_hub.col), np.append(weight, into_hub.data)
    kept = weight > 0
    return _as_text(source[kept], target[kept], pdf[kept], np.log(weight[kept]), states + 1)


def numerator_text(graphs: Numerators, chunk: int, frames: int) -> str:
    """One chunk's graph. Its time limits give it a state for each frame of each phone."""
    first, rest, log_initial, log_weight, start, end = (each[chunk].tolist() for each in graphs)
    reached = {phone: (0, score) for phone, score in enumerate(log_initial) if score > -np.inf}
    arcs, count = [], 1
    for t in range(frames):
        before, reached = reached, {}
        for phone in sorted({*before, *(each + 1 for each in before)} - {len(first)}):
            if start[phone] <= t < end[phone]:
                ways = (phone - 1, first[phone], log_weight[phone]), (phone, rest[phone], 0.0)
                for origin, pdf, score in ways:
                    if origin in before:
                        arcs.append((before[origin][0], count, pdf, before[origin][1] + score))
                reached[phone], count = (count, 0.0), count + 1
    table = np.array(arcs).reshape(-1, 4).T
    ends = np.array([state for state, _ in reached.values()], int)
    return _as_text(*table[:3].astype(int), table[3], ends)  # type: ignore[call-arg]
