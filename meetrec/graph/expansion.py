"""HCLG from LG, with the paths and costs of Kaldi's but without its general algorithms.

A root of the forest is a state of LG with its phone context. Its prefix tree spells out the HMMs
that can come next, and ends in epsilon arcs to other roots. A last sweep then writes each piece's
transitions, and skips the epsilons where that takes few arcs.
"""

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.fst import ARC, Fst
from meetrec.graph.contexts import ContextTable, HmmsInContext, Pieces
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.phone_graph import phone_graph
from meetrec.graph.prefix_trees import ARCS, NODES, Forest, Spellings, add_tree, mix
from meetrec.graph.utterance import ENTRY, EXIT
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.jit import kernel
from meetrec.lm.ngram import NgramModel

_END, _START = range(2)  # the first two roots; the end is the only final one, and has no arcs
_KEEP, _SKIP, _SKIP_UNLESS_WORD = range(3)  # an epsilon into a root; no arc can hold two words
_CAPACITY_PER_ARC = 10  # of LG: enough for cross-word triphones
_MAX_ARCS = 1 << 30
_MAX_COPIED = 4  # a root with more arcs is reached by an epsilon, unless only one arc leads to it


def decoding_graph(vocabulary: Vocabulary, lm: NgramModel, hmm: Hmm) -> DecodingGraph:
    return expand_graph(phone_graph(vocabulary, lm), hmm)


def expand_graph(phones: Fst, hmm: Hmm) -> DecodingGraph:
    """`phones` is LG, as `phone_graph` gives it."""
    return DecodingGraph.from_fst(_transitions(phones, hmm), hmm.transitions.pdf, hmm.boundary)


def _transitions(phones: Fst, hmm: Hmm) -> Fst:
    hmms = HmmsInContext.from_hmm(hmm)
    nodes, arcs = _forest(phones, hmms)
    first_state = np.append(0, np.cumsum(hmms.pieces.states[np.maximum(nodes["label"], 0)]))
    skipped = _skipped_roots(nodes, arcs, _MAX_COPIED)
    final = np.full(first_state[-1], np.inf, np.float32)
    first_arc = np.zeros(len(final) + 1, np.int64)
    shared = nodes, arcs, skipped, hmms.pieces, hmm.costs, first_state, final, first_arc
    _write_arcs(*shared, np.empty(0, ARC))
    _write_arcs(*shared, written := np.empty(first_arc[-1], ARC))
    return Fst(_START, final, first_arc, written)


def _forest(phones: Fst, hmms: HmmsInContext) -> tuple[np.ndarray, np.ndarray]:
    """Its nodes and arcs."""
    capacity = min(_CAPACITY_PER_ARC * len(phones.arcs), _MAX_ARCS)
    max_arcs = np.diff(phones.first_arc).max() + 1
    graph = phones.start, phones.final, phones.first_arc, phones.arcs
    while capacity <= _MAX_ARCS:
        forest = Forest.empty(_START + 1, capacity, max_arcs, hmms.spellings)
        if _add_trees(forest, *graph, hmms.table, hmms.spellings):
            return forest.nodes[: forest.used[NODES]], forest.arcs[: forest.used[ARCS]]
        capacity *= 2
    raise MeetrecError("the graph would have over a billion arcs: prune the LM")


@kernel
def _add_trees(
    forest: Forest,
    start: int,
    final: np.ndarray,
    first_arc: np.ndarray,
    phones: np.ndarray,
    contexts: ContextTable,
    spellings: Spellings,
) -> bool:
    """False if the forest is full. A root's `origin` is its LG state, and its label its context.

    The context is the last phone whose HMM was spelled and, if the tree looks ahead, the phone
    that has been read since and waits for its right neighbour.
    """
    nodes, used, table = forest.nodes, forest.used, forest.table
    looks_ahead, like, row, column, spelling = contexts
    spelled, count = np.empty(len(forest.pending), ARC), len(like)
    nodes[_START].origin = start
    for root in range(_START, len(nodes)):
        if root == used[NODES]:
            break
        if nodes[root].label > 0:
            continue
        state, (left, waiting) = nodes[root].origin, divmod(-nodes[root].label, count)
        most = (first_arc[state + 1] - first_arc[state] + 1) * (len(forest.opened) + 1)
        if max(used[NODES], used[ARCS]) + most >= len(nodes):
            return False
        size = 0
        for arc in range(first_arc[state] - (final[state] < np.inf), first_arc[state + 1]):
            if arc < first_arc[state]:  # the end of the utterance, which is phone 0 as a context
                word, cost, target = np.int32(0), final[state], np.int32(_END)
                spelt = spelling[row[waiting, left] + column[waiting, 0]]
            else:
                phone, word, cost = phones[arc].input, phones[arc].output, phones[arc].cost
                if phone == 0:
                    spelt, label = np.int32(0), nodes[root].label
                elif looks_ahead:
                    spelt = spelling[row[waiting, left] + column[waiting, phone]]
                    label = -(like[phone, waiting] * count + phone)
                else:
                    spelt, label = spelling[row[phone, left]], -like[0, phone] * count
                origin = phones[arc].target
                slot = mix(mix(0, np.int64(origin)), np.int64(label)) & len(table) - 1
                while table[slot]:
                    if nodes[table[slot]].label == label and nodes[table[slot]].origin == origin:
                        break
                    slot = (slot + 1) & len(table) - 1
                if not table[slot]:
                    table[slot] = used[NODES]
                    nodes[table[slot]].label, nodes[table[slot]].origin = label, origin
                    used[NODES] += 1
                target = table[slot]
            place = size  # an insertion sort, as most states have an arc or two
            while place and spelled[place - 1].input > spelt:
                spelled[place] = spelled[place - 1]
                place -= 1
            new = spelled[place]
            new.input, new.output, new.cost, new.target = spelt, word, cost, target
            size += 1
        add_tree(forest, root, spelled[:size], spellings)
    return True


@kernel
def _skipped_roots(nodes: np.ndarray, arcs: np.ndarray, max_copied: int) -> np.ndarray:
    """Epsilon removal: _KEEP, _SKIP or _SKIP_UNLESS_WORD for the epsilon arcs into each node."""
    entries, skipped = np.zeros(len(nodes), np.uint8), np.full(len(nodes), _KEEP, np.uint8)
    for arc in arcs:
        if not arc.input:
            entries[arc.target] = min(entries[arc.target] + 1, 2)
    for root in range(_START, len(nodes)):
        low, high = nodes[root].first_arc, nodes[root].end_arc
        if entries[root] == 1 or (entries[root] and high - low <= max_copied):
            skipped[root] = _SKIP
            for arc in range(low, high):
                if arcs[arc].output:
                    skipped[root] = _SKIP_UNLESS_WORD
    return skipped


@kernel
def _write_arcs(
    nodes: np.ndarray,
    arcs: np.ndarray,
    skipped: np.ndarray,
    pieces: Pieces,
    costs: np.ndarray,
    first_state: np.ndarray,
    final: np.ndarray,
    first_arc: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `final`, `first_arc` and, unless it is empty, `out`.

    A node becomes the states of the piece that leads to it. Those that can leave the piece get
    the node's arcs.
    """
    _, first_row, rows = pieces
    final[_END], size = 0, 0
    for number in range(len(nodes)):
        node, base = nodes[number], first_state[number]
        for row in range(first_row[max(node.label, 0)], first_row[max(node.label, 0) + 1]):
            if rows[row, 0] == ENTRY:
                continue
            state = base + rows[row, 0]
            if rows[row, 1] != EXIT:
                if len(out):
                    new = out[size]
                    new.input, new.output = rows[row, 2], 0
                    new.cost, new.target = costs[rows[row, 2]], base + rows[row, 1]
                first_arc[state + 1] = size = size + 1
                continue
            for own in range(node.first_arc, node.end_arc):
                low, high, word, cost = own, own + 1, np.int32(0), np.float32(0)
                if not arcs[own].input:
                    root, has_word = arcs[own].target, arcs[own].output > 0
                    if skipped[root] == _SKIP or (skipped[root] != _KEEP and not has_word):
                        low, high = nodes[root].first_arc, nodes[root].end_arc
                        word, cost = arcs[own].output, arcs[own].cost
                for index in range(low, high):
                    arc = arcs[index]
                    if arc.target == _END and not word:
                        final[state] = min(final[state], cost + arc.cost)
                        continue
                    entry = first_row[arc.input]  # piece 0 has no entry, and gives one epsilon
                    while entry == first_row[arc.input] or rows[entry, 0] == ENTRY:
                        if len(out):
                            new = out[size]
                            new.input, new.output = rows[entry, 2], word + arc.output
                            new.cost = cost + arc.cost + (costs[new.input] if new.input else 0)
                            new.target = first_state[arc.target] + max(rows[entry, 1], 0)
                        size += 1
                        entry += 1
                        if not arc.input:
                            break
            first_arc[state + 1] = size
