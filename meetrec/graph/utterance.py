"""The HMM graph of one transcript or word lattice, as by Kaldi's compile-train-graphs.

Such a graph is used once, so it is written out directly: that takes a small fraction of the time
of composing and determinising transducers, and accepts the same paths at the same costs.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from meetrec.formats.fst import ARC, Fst
from meetrec.graph.spelling import spell_out
from meetrec.graph.triphones import in_context
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.topology import HmmState, Topology
from meetrec.jit import kernel


def word_chain(words: np.ndarray) -> Fst:
    """The acceptor of one word sequence."""
    states = np.arange(len(words) + 2)
    arcs, final = np.zeros(len(words), ARC), np.full(len(words) + 1, np.inf, np.float32)
    arcs["input"], arcs["output"], arcs["target"], final[-1] = words, words, states[1:-1], 0
    return Fst(0, final, np.minimum(states, len(words)), arcs)


ENTRY, EXIT = -1, -2


def template(shape: tuple[HmmState, ...]) -> tuple[int, np.ndarray]:
    """One phone's states, and its arcs as rows (source, target, HMM state, transition index).

    A graph state stands for a forward transition, and holds the self-loop of its HMM state.
    """
    forward = [
        (state, index, target)
        for state, entry in enumerate(shape)
        for index, target in enumerate(entry.targets)
        if target != state
    ]
    rows = []
    for node, (state, index, target) in enumerate(forward):
        sources = (
            [n for n, transition in enumerate(forward) if transition[2] == state]
            if state
            else [ENTRY]
        )
        rows += [(source, node, state, index) for source in sources]
        if state in shape[state].targets:
            rows.append((node, node, state, shape[state].targets.index(state)))
        if target == len(shape):
            rows.append((node, EXIT, 0, -1))
    return len(forward), np.array(rows)


class _Templates(NamedTuple):
    """Every shape's template, as arrays for the kernels."""

    shape_of_phone: np.ndarray
    states: np.ndarray  # [shapes] of the HMM
    pdf_class: np.ndarray  # [shapes, most states]
    nodes: np.ndarray  # [shapes] states of the graph
    first_row: np.ndarray  # [shapes + 1]
    rows: np.ndarray


@cache
def _templates(topology: Topology) -> _Templates:
    states = np.array([len(shape) for shape in topology.shapes])
    pdf_class = np.zeros((len(states), states.max()), np.int64)
    for row, shape in zip(pdf_class, topology.shapes, strict=True):
        row[: len(shape)] = [state.pdf_class for state in shape]
    nodes, rows = zip(*map(template, topology.shapes), strict=True)
    first_row = np.cumsum([0, *map(len, rows)])
    shape_of_phone = np.array(topology.shape_of_phone)
    return _Templates(
        shape_of_phone, states, pdf_class, np.array(nodes), first_row, np.vstack(rows)
    )


def expand_phones(phones: Fst, hmm: Hmm) -> Fst:
    """From an epsilon-free phone transducer to transition ids.

    An epsilon arc of the result leads to a state that has none.
    """
    return expand_triphones(*in_context(phones, hmm.tree.width), hmm)


def expand_triphones(graph: Fst, triphones: np.ndarray, hmm: Hmm) -> Fst:
    """`graph` and `triphones` are as `in_context` gives them. Its states keep their numbers."""
    templates = _templates(hmm.topology)
    first = hmm.first_transition(*_states_in_context(triphones, templates))
    expanded = _copy_templates(
        graph.final, graph.sources, graph.arcs, triphones, templates, first, hmm.costs
    )
    return Fst.from_records(graph.start, *expanded)


@kernel
def _states_in_context(
    triphones: np.ndarray, templates: _Templates
) -> tuple[np.ndarray, np.ndarray]:
    """For each HMM state of each triphone: its row for `Tree.pdfs`, and its number in the phone."""
    shapes = templates.shape_of_phone[triphones[:, 1]]
    states = np.empty(templates.states[shapes].sum(), np.int64)
    contexts, at = np.empty((len(states), 4), np.int64), 0
    for number, shape in enumerate(shapes):
        for state in range(templates.states[shape]):
            for column in range(3):
                contexts[at, column] = triphones[number, column]
            contexts[at, 3], states[at] = templates.pdf_class[shape, state], state
            at += 1
    return contexts, states


@kernel
def _copy_templates(
    phone_final: np.ndarray,
    phone_sources: np.ndarray,
    phones: np.ndarray,
    triphones: np.ndarray,
    templates: _Templates,
    first_transition: np.ndarray,
    costs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Final costs, each arc's source, and the arcs. Epsilon arcs stay as they are."""
    shapes, rows = templates.shape_of_phone[triphones[:, 1]], templates.rows
    at = len(phones) - len(triphones)
    size = at + (templates.first_row[shapes + 1] - templates.first_row[shapes]).sum()
    sources, arcs = np.empty(size, np.int64), np.zeros(size, ARC)
    sources[:at], arcs[:at] = phone_sources[len(triphones) :], phones[len(triphones) :]
    base, first_state = len(phone_final), 0
    for number, shape in enumerate(shapes):
        phone = phones[number]
        for row in range(templates.first_row[shape], templates.first_row[shape + 1]):
            source, target, arc = rows[row, 0], rows[row, 1], arcs[at]
            sources[at] = phone_sources[number] if source == ENTRY else base + source
            if target == EXIT:
                arc.target = phone.target
            else:
                arc.input = first_transition[first_state + rows[row, 2]] + rows[row, 3]
                arc.target, arc.cost = base + target, costs[arc.input]
            if source == ENTRY:
                arc.output, arc.cost = phone.output, arc.cost + phone.cost
            at += 1
        base, first_state = base + templates.nodes[shape], first_state + templates.states[shape]
    final = np.full(base, np.inf, np.float32)
    final[: len(phone_final)] = phone_final
    return final, sources, arcs


def utterance_graph(words: Fst, vocabulary: Vocabulary, hmm: Hmm) -> Fst:
    """Transition ids in, words out."""
    return expand_phones(spell_out(words, vocabulary), hmm)
