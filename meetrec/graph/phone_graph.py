"""G and LG: the part of a decoding graph that does not depend on the acoustic model."""

import os
from itertools import pairwise

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.fst import ARC, Fst
from meetrec.graph.multiword_parts import part_arcs
from meetrec.graph.prefix_trees import NODES, Forest, Spellings, add_tree
from meetrec.graph.vocabulary import Vocabulary
from meetrec.jit import kernel
from meetrec.lexicon.lexicon import canonical
from meetrec.lexicon.normalize import UNKNOWN_WORD
from meetrec.lm.automaton import BackoffAutomaton
from meetrec.lm.ngram import NgramModel

BYTES_PER_NGRAM = 1300  # peak memory, including the expansion to cross-word triphones


def check_memory(lm: NgramModel, bytes_each: int, memory_gb: float | None = None) -> None:
    """Refuse an LM whose graph would not fit in `memory_gb`, by default the machine's memory."""
    memory = (
        memory_gb * 1e9 if memory_gb else os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE")
    )
    if (ngrams := sum(lm.counts)) * bytes_each > memory:
        raise MeetrecError(
            f"a graph of {ngrams:,} n-grams needs about {ngrams * bytes_each / 1e9:.1f} GB, "
            f"and there are {memory / 1e9:.1f}: prune the LM to {memory // bytes_each:,.0f} "
            "n-grams or fewer with `meetrec lm prune`, and rescore with the whole one"
        )


def grammar(lm: NgramModel, vocabulary: Vocabulary) -> Fst:
    """G, less the words that have no pronunciation. Back-off arcs read one label past the words."""
    automaton = BackoffAutomaton.from_model(lm)
    word = np.array([vocabulary.ids.get(canonical(w), 0) for w in lm.words])[automaton.arc_word]
    parts = part_arcs(automaton, lm.words, vocabulary)
    if np.isin(word, (0, vocabulary.ids.get(UNKNOWN_WORD, 0))).all() and not parts.new_states:
        raise MeetrecError("the graph would be empty: the lexicon has none of the LM's words")
    states = np.arange(len(automaton.final_cost))
    spoken, source = word > 0, np.repeat(states, np.diff(automaton.first_arc))
    labels = np.append(word[spoken], parts.word)
    return Fst.from_arcs(
        automaton.start,
        np.append(automaton.final_cost, np.full(parts.new_states, np.inf)),
        np.concatenate([source[spoken], parts.source, states[1:]]),
        np.concatenate([automaton.arc_target[spoken], parts.target, automaton.backoff_state[1:]]),
        np.append(labels, np.full(len(states) - 1, len(vocabulary.words))),
        np.append(labels, np.zeros(len(states) - 1, int)),
        np.concatenate([automaton.arc_cost[spoken], parts.cost, automaton.backoff_cost[1:]]),
    )


def phone_graph(vocabulary: Vocabulary, lm: NgramModel) -> Fst:
    """LG: phones in, words out. Its only epsilons are the LM's back-off arcs.

    It has no disambiguation symbols: homophones branch at their last phone.
    """
    check_memory(lm, BYTES_PER_NGRAM)
    words = grammar(lm, vocabulary)
    spellings, first_arc, arcs = _pronounced(words, vocabulary)
    roots = len(words.final)
    capacity = roots + int(np.diff(spellings.first)[arcs["input"]].sum())
    forest = Forest.empty(roots, capacity, np.diff(first_arc).max(), spellings)
    _add_trees(forest, first_arc, arcs, spellings)
    return _with_pauses(forest, words, vocabulary)


def _pronounced(words: Fst, vocabulary: Vocabulary) -> tuple[Spellings, np.ndarray, np.ndarray]:
    """An arc for each pronunciation of each arc of G, with a state's in the order of spelling."""
    phones, bounds = vocabulary.phones.tolist(), vocabulary.first_phone.tolist()
    spelt = [phones[low:high] for low, high in pairwise(bounds)] + [[0]]
    order = sorted(range(len(spelt)), key=lambda variant: spelt[variant][:-1])
    rank = np.argsort(order)

    first_variant = np.append(vocabulary.first_variant, len(spelt))  # the last is the back-off
    low, high = first_variant[words.arcs["input"]], first_variant[words.arcs["input"] + 1]
    arc, variant = np.repeat(np.arange(len(low)), high - low), _ranges(low, high)
    arcs, source = words.arcs[arc], words.sources[arc].astype(np.int64)
    arcs["input"] = rank[variant]
    arcs["cost"] += np.append(vocabulary.variant_cost, 0)[variant]
    possible = np.flatnonzero(np.isfinite(arcs["cost"]))
    kept = possible[np.argsort((source * len(spelt) + arcs["input"])[possible], kind="stable")]
    first_arc = np.searchsorted(source[kept], np.arange(len(words.final) + 1))
    return Spellings.from_lists([spelt[variant] for variant in order]), first_arc, arcs[kept]


def _ranges(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The integers from each `low` up to its `high`, one range after another."""
    ends = np.cumsum(high - low)
    return np.arange(ends[-1]) + np.repeat(high - ends, high - low)


@kernel
def _add_trees(
    forest: Forest, first_arc: np.ndarray, arcs: np.ndarray, spellings: Spellings
) -> None:
    for root in range(len(first_arc) - 1):
        add_tree(forest, root, arcs[first_arc[root] : first_arc[root + 1]], spellings)


def _with_pauses(forest: Forest, words: Fst, vocabulary: Vocabulary) -> Fst:
    """Words end in a root. A copy of it follows the optional silence, or a back-off arc."""
    nodes, roots = forest.nodes[: forest.used[NODES]], len(words.final)
    pause_cost, no_pause_cost = vocabulary.pause_costs
    arcs = forest.arcs[_ranges(nodes["first_arc"], nodes["end_arc"])]
    source = np.repeat(np.arange(len(nodes)), nodes["end_arc"] - nodes["first_arc"])
    arcs["target"][arcs["input"] == 0] += len(nodes)
    from_root = source < roots
    copies = arcs[from_root]
    arcs["cost"][from_root] += no_pause_cost
    pauses = np.zeros(roots, ARC)
    pauses["input"], pauses["cost"] = vocabulary.phone_set.silence, pause_cost
    pauses["target"] = len(nodes) + np.arange(roots)
    final = words.final + no_pause_cost, np.full(len(nodes) - roots, np.inf), words.final
    return Fst.from_records(
        words.start,
        np.concatenate(final),
        np.concatenate([source, source[from_root] + len(nodes), np.arange(roots)]),
        np.concatenate([arcs, copies, pauses]),
    )
