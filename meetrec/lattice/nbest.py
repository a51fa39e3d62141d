"""The best distinct word sequences of a lattice, and their rescoring."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.lattice.graph_lm import GraphLm
from meetrec.lattice.lattice import NO_WORD, Lattice, Weights
from meetrec.lattice.posteriors import forward_backward
from meetrec.lm.multiwords import split_multiwords, spoken_word
from meetrec.lm.ngram import NgramModel
from meetrec.lm.perplexity import LanguageModel, SentenceScorer, sentence_costs


@dataclass(frozen=True, eq=False)
class Hypothesis:
    words: tuple[int, ...]  # without NO_WORD
    arcs: np.ndarray  # its cheapest path
    cost: float


def nbest(lattice: Lattice, n: int, weights: Weights) -> list[Hypothesis]:
    """The `n` cheapest distinct word sequences, the best first; fewer if there are no more.

    An A* search with exact look-ahead, which visits each pair of node and words so far only once.
    """
    if n < 1:
        raise MeetrecError(f"an N-best list needs a length of at least 1, not {n}")
    if len(lattice.frame) == 1:
        return [Hypothesis((), np.empty(0, int), 0.0)]
    cost = lattice.costs(weights)
    to_end = forward_backward(lattice, cost, summed=False)[1]
    onward = cost + to_end[lattice.target]
    useful = np.flatnonzero(np.isfinite(onward))
    ranked = useful[np.lexsort((onward[useful], lattice.source[useful]))]
    source = lattice.source[ranked]
    first = np.searchsorted(source, np.arange(len(to_end) + 1))
    # What an arc costs beyond its node's best one: exactly 0 for that, so ties go depth first.
    slack = (onward[ranked] - onward[ranked[first[source]]]).tolist()
    has_sibling = np.append(source[1:] == source[:-1], False).tolist()
    target, word, best = (
        lattice.target[ranked].tolist(),
        lattice.word[ranked].tolist(),
        first.tolist(),
    )

    prefixes: dict[tuple[int, int], int] = {}
    visited: set[tuple[int, int]] = set()
    trail: list[tuple[int, int]] = []  # (arc, the entry before)
    found: list[Hypothesis] = []
    queue = [(0.0, 0.0, 0, 0, -1)] if best[1] else []  # (slack, slack before, arc, prefix, entry)
    while queue and len(found) < n:
        total, before, arc, prefix, entry = heapq.heappop(queue)
        while True:
            if has_sibling[arc]:
                heapq.heappush(queue, (before + slack[arc + 1], before, arc + 1, prefix, entry))
            if word[arc] != NO_WORD:
                prefix = prefixes.setdefault((prefix, word[arc]), len(prefixes) + 1)
            if (target[arc], prefix) in visited:
                break
            visited.add((target[arc], prefix))
            trail.append((arc, entry))
            if target[arc] == len(to_end) - 1:
                arcs = ranked[_trace_back(trail)]
                words = tuple(w for w in lattice.word[arcs].tolist() if w != NO_WORD)
                found.append(Hypothesis(words, arcs, float(to_end[0] + total)))
                break
            before, arc, entry = total, best[target[arc]], len(trail) - 1
    return found


def _trace_back(trail: list[tuple[int, int]]) -> list[int]:
    arcs, entry = [], len(trail) - 1
    while entry >= 0:
        arc, entry = trail[entry]
        arcs.append(arc)
    return arcs[::-1]


def parallel_paths(lattice: Lattice, paths: Sequence[np.ndarray], extra: np.ndarray) -> Lattice:
    """A lattice of just these paths, which share no arc, each with an `extra` graph cost."""
    arcs, lengths = np.concatenate(paths), np.array([len(path) for path in paths])
    ends = np.cumsum(lengths) - 1
    starts, inner = ends + 1 - lengths, np.ones(len(arcs), bool)
    inner[ends] = False
    target = np.where(inner, np.cumsum(inner), inner.sum() + 1).astype(np.int32)
    source = np.roll(target, 1)
    source[starts] = 0
    graph_cost = lattice.graph_cost[arcs]
    graph_cost[starts] += extra
    order = np.argsort(source, kind="stable")
    return Lattice(
        frame=lattice.frame[np.concatenate([[0], lattice.target[arcs[inner]], [-1]])],
        source=source[order],
        target=target[order],
        word=lattice.word[arcs[order]],
        graph_cost=graph_cost[order],
        acoustic_cost=lattice.acoustic_cost[arcs[order]],
        alignment=lattice.alignment_of(arcs[order]),
    )


class NbestRescorer:
    """Gives each hypothesis the LM cost `(1 - weight) * old + weight * scorer`.

    `old` is the model whose costs the lattices hold. Set `from_graph` if they come straight from
    the decoder, not from a `LatticeRescorer`. `scorer` is a language model, or a function from
    sentences to -ln p, such as a `NeuralScorer`.
    """

    def __init__(
        self,
        words: Sequence[str],
        old: LanguageModel,
        scorer: LanguageModel | SentenceScorer,
        weight: float = 0.5,
        from_graph: bool = False,
    ) -> None:
        if not 0 <= weight <= 1:
            raise MeetrecError(f"the weight of the new model must be from 0 to 1, not {weight}")
        self._new, self._weight = _WordScorer(words, scorer), weight
        self._old: GraphLm | _WordScorer
        if not from_graph:
            self._old = _WordScorer(words, old)
        elif isinstance(old, NgramModel):
            self._old = GraphLm(list(words), old)
        else:
            raise MeetrecError("a decoding graph is made from a word n-gram model")

    def rescore(self, lattice: Lattice, weights: Weights, n: int) -> Lattice:
        """The `n` best word sequences as parallel paths, with their times and alignments."""
        hypotheses = nbest(lattice, n, weights)
        if not hypotheses or not len(lattice.word):
            return lattice
        sentences = [hypothesis.words for hypothesis in hypotheses]
        change = self._weight * (self._new.costs(sentences) - self._old.costs(sentences))
        return parallel_paths(lattice, [hypothesis.arcs for hypothesis in hypotheses], change)


class _WordScorer:
    """Scores sentences of lattice word numbers."""

    def __init__(self, words: Sequence[str], scorer: LanguageModel | SentenceScorer) -> None:
        self._scorer = scorer
        if callable(scorer):
            self._parts = [[spoken_word(word)] for word in words]
        else:
            self._parts = split_multiwords(words, scorer)

    def costs(self, sentences: Sequence[Sequence[int]]) -> np.ndarray:
        spelt = [[part for word in words for part in self._parts[word]] for words in sentences]
        if callable(self._scorer):
            return np.asarray(self._scorer(spelt), float)
        return sentence_costs(self._scorer, spelt)
