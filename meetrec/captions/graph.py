"""The HMM graph of a caption: any word may be skipped, and other sounds may come between words.

The caption's words are joined in their cross-word contexts. At each gap between them there is
also a hub, which stands where a pause would. Silence, rejects and extra words are loops on the
hubs, in the context of silence: with all their neighbours they would take a hundred times the arcs.
"""

from collections.abc import Mapping

import numpy as np

from meetrec.formats.fst import Fst
from meetrec.graph.spelling import spell_out
from meetrec.graph.triphones import in_context
from meetrec.graph.utterance import expand_triphones
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm

MAX_SKIP = 12  # consecutive words; more can be skipped after a pause
_FURTHER_SKIP_COST = 2.0  # skipped words tend to come in runs

Columns = tuple[np.ndarray, ...]  # source, target, input, output, cost


def _columns(fst: Fst) -> Columns:
    return fst.sources, *(fst.arcs[name] for name in ("target", "input", "output", "cost"))


def _skip_cost(words: np.ndarray, first_cost: float) -> np.ndarray:
    return np.where(words > 0, first_cost + _FURTHER_SKIP_COST * (words - 1), 0)


def extras_graph(costs: Mapping[int, float], vocabulary: Vocabulary, hmm: Hmm) -> Fst:
    """Loops on state 0: silence, and the words with these ids. Their outputs are negated ids."""
    silence = hmm.phones.silence
    rows: list[tuple[float, ...]] = [(0, 0, 0, 0.0, silence, silence, silence)]
    states = 1
    for word, cost in costs.items():
        for variant in range(*vocabulary.first_variant[word : word + 2]):
            phones = [silence, *vocabulary.spelling(variant), silence]
            path = [0, *range(states, states := states + len(phones) - 3), 0]
            label = -word, cost + vocabulary.variant_cost[variant]
            for n in range(len(path) - 1):
                rows.append((*path[n : n + 2], *(label if n == 0 else (0, 0)), *phones[n : n + 3]))
    source, target, output, arc_cost, *context = map(np.array, zip(*sorted(rows), strict=True))
    loops = Fst.from_arcs(0, np.full(states, np.inf), source, target, context[1], output, arc_cost)
    return expand_triphones(loops, np.column_stack(context), hmm)


def _words_with_hubs(words: np.ndarray, vocabulary: Vocabulary, hmm: Hmm, skip_cost: float) -> Fst:
    """States 0 to len(words) are the hubs. Single words are skipped here, in their contexts."""
    gaps = np.arange(len(words) + 1)
    position = np.append(gaps[:-1], gaps[1:-1])
    source = np.append(gaps[:-1], gaps[:-2])
    cost = skip_cost * (position - source)
    ends = np.where(gaps == len(words), 0, np.inf)
    chain = Fst.from_arcs(0, ends, source, position + 1, words[position], position + 1, cost)
    phones = spell_out(chain, vocabulary)
    pauses = phones.arcs["input"] == hmm.phones.silence
    phones.arcs["output"][pauses] = phones.sources[pauses]
    graph, triphones = in_context(phones, hmm.tree.width)
    pause = graph.arcs["input"] == hmm.phones.silence
    source, target, *labels, cost = _columns(graph)
    hub = np.arange(len(graph.final)) + len(gaps)
    hub[source[pause]] = hub[target[pause]] = graph.arcs["output"][pause]
    final = np.append(_skip_cost(len(words) - gaps, skip_cost), graph.final)
    kept = np.flatnonzero(~pause)
    kept = kept[np.argsort(hub[source[kept]], kind="stable")]  # the start's arcs stay last
    cost = cost + vocabulary.pause_costs[0] * (hub[target] < len(gaps))
    columns = (column[kept] for column in (hub[source], hub[target], *labels, cost))
    merged = Fst.from_arcs(hub[graph.start], final, *columns)
    return expand_triphones(merged, triphones[kept[kept < len(triphones)]], hmm)


def caption_graph(
    words: np.ndarray, extras: Fst, vocabulary: Vocabulary, hmm: Hmm, skip_cost: float
) -> Fst:
    """Transition ids in; out come positions in `words`, from 1, and the outputs of `extras`."""
    main, hubs = _words_with_hubs(words, vocabulary, hmm, skip_cost), np.arange(len(words) + 1)
    parts = [_columns(main)]

    source, target, inputs, outputs, cost = (c[: main.first_arc[len(hubs)]] for c in parts[0])
    for distance in range(2, MAX_SKIP + 1):
        own = (outputs == source + 1) & (source >= distance)
        added = _skip_cost(np.array(distance), skip_cost)
        parts.append(
            (source[own] - distance, target[own], inputs[own], outputs[own], cost[own] + added)
        )

    size = len(extras.final) - 1
    base = (len(main.final) - 1 + size * hubs)[:, None]
    source, target, *rest = _columns(extras)
    ends = [np.where(state == 0, hubs[:, None], base + state) for state in (source, target)]
    parts.append((*ends, *(np.tile(column, len(hubs)) for column in rest)))

    columns = (np.concatenate(column, axis=None) for column in zip(*parts, strict=True))
    return Fst.from_arcs(
        main.start, np.append(main.final, np.full(size * len(hubs), np.inf)), *columns
    )
