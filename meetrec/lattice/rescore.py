"""Lattice rescoring: subtract the costs of the graph's LM, and add those of a better one."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.lattice.expansion import OVERFLOW, Arcs, NewLm, Space, expand
from meetrec.lattice.graph_lm import GraphLm
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.posteriors import arcs_within_beam, forward_backward
from meetrec.lm.classes import ClassModel
from meetrec.lm.corpus import BOS, EOS
from meetrec.lm.mixture import Interpolation
from meetrec.lm.multiwords import split_multiwords
from meetrec.lm.ngram import NgramModel

_SEARCH_MARGIN = 4.0  # the search looks ahead with the old LM, so it needs a wider beam
_WIDEST_BEAM = 1e9
logger = logging.getLogger(__name__)


class LatticeRescorer:
    """Rescores lattices that were decoded with `old`, whose word list is `words`.

    `new` is an n-gram model, a class model, or an `Interpolation` of two such. Multiwords that it
    lacks are scored word by word. A node is split into at most `max_histories` nodes.
    """

    def __init__(
        self,
        words: Sequence[str],
        old: NgramModel,
        new: NgramModel | ClassModel | Interpolation,
        max_histories: int = 64,
    ) -> None:
        if max_histories < 1:
            raise MeetrecError(f"max_histories must be at least 1, not {max_histories}")
        self._old, self._max_histories = GraphLm(list(words), old), max_histories
        self._new, self._start = _prepare(words, new)

    def rescore(self, lattice: Lattice, weights: Weights, beam: float) -> Lattice:
        """The paths within `beam` of the new best one, with their times and alignments."""
        if not beam >= 0:
            raise MeetrecError(f"the rescoring beam must be 0 or more, not {beam}")
        self._old.check(lattice.word)
        cost, beam = lattice.costs(weights), min(beam, _WIDEST_BEAM)
        to_end = forward_backward(lattice, cost, summed=False)[1]
        if not len(lattice.word) or to_end[0] == np.inf:
            return lattice
        nodes = np.argsort(lattice.frame[:-1], kind="stable")
        nodes = np.append(nodes, len(nodes))
        rank = np.argsort(nodes)
        by_time = np.argsort(rank[lattice.source], kind="stable")
        arcs = Arcs(
            np.searchsorted(rank[lattice.source[by_time]], np.arange(len(nodes) + 1)),
            rank[lattice.target[by_time]],
            lattice.word[by_time],
            cost[by_time],
            to_end[nodes],
        )
        links, change = self._expand(arcs, beam + _SEARCH_MARGIN)
        expanded, origin = _assemble(
            lattice, links[:, 0], links[:, 1], by_time[links[:, 2]], change
        )
        kept = arcs_within_beam(expanded, weights, beam)
        return expanded.subset(kept, lattice.alignment_of(origin[kept]))

    def _expand(self, arcs: Arcs, beam: float) -> tuple[np.ndarray, np.ndarray]:
        old, size, count = self._old, 64 + 2 * len(arcs.word), OVERFLOW
        while count == OVERFLOW:
            size *= 4
            space = Space.allocate(len(arcs.to_end), size, len(old.start_chain))
            space.head[0], space.forward[0], space.chain[0] = 0, 0.0, old.start_chain
            space.states[0] = *self._start, old.automaton.start
            count = expand(
                arcs, old.automaton, old.numbers, self._new, beam, self._max_histories, space
            )
        return space.links[:count], space.change[:count]


def _assemble(
    lattice: Lattice, source: np.ndarray, target: np.ndarray, origin: np.ndarray, change: np.ndarray
) -> tuple[Lattice, np.ndarray]:
    """Links between tokens as a lattice without alignments, and the old arc behind each new one."""
    # Tokens were expanded in topological order, and each one's links are together.
    firsts = np.flatnonzero(np.diff(source, prepend=-1))
    node = np.full(target.max() + 1, -1, np.int32)
    node[source[firsts]], node[1] = np.arange(len(firsts)), len(firsts)
    frame = np.append(lattice.frame[lattice.source[origin[firsts]]], lattice.frame[-1])
    alive = node[target] >= 0
    origin = origin[alive]
    expanded = replace(
        lattice,
        frame=frame,
        source=node[source[alive]],
        target=node[target[alive]],
        word=lattice.word[origin],
        graph_cost=(lattice.graph_cost[origin] + change[alive]).astype(np.float32),
        acoustic_cost=lattice.acoustic_cost[origin],
        alignment=lattice.alignment[:0],
    )
    return expanded, origin


def _prepare(
    words: Sequence[str], lm: NgramModel | ClassModel | Interpolation
) -> tuple[NewLm, tuple[int, int]]:
    """The arrays that the search needs, and each model's first history."""
    mixture = lm if isinstance(lm, Interpolation) else Interpolation([lm], [1.0])
    models = [model for model in mixture.models if isinstance(model, NgramModel | ClassModel)]
    if not len(models) == len(mixture.models) <= 2:
        raise MeetrecError("lattices take one or two models: merge word n-grams with mix_ngrams")
    split = [[EOS], *split_multiwords(words[1:], mixture)]
    parts = [part for word in split for part in word]
    known = mixture.knows(parts)
    if unknown := [part for part, found in zip(parts, known, strict=True) if not found]:
        logger.info(f"words that the new LM scores as <unk>: {len(unknown):,}, {unknown[:5]}")

    label = np.empty((len(parts), len(models)), np.int32)
    offset, ngrams = np.zeros(label.shape), []
    for column, (model, weight) in enumerate(zip(models, mixture.weights, strict=True)):
        numbers = model.numbers(parts)
        if isinstance(model, ClassModel):
            label[:, column], offset[:, column] = (
                model.word_class[numbers],
                model.member_cost[numbers],
            )
        else:
            label[:, column] = numbers
        offset[:, column] += -np.log(weight) if weight else np.inf
        offset[known & ~model.knows(parts), column] = np.inf
        ngrams.append(model.ngram if isinstance(model, ClassModel) else model)
    first, last = ngrams[0], ngrams[-1]
    new = NewLm((first.trie, last.trie), np.cumsum([0, *map(len, split)]), label, offset)
    return new, (first.words.index(BOS) + 1, last.words.index(BOS) + 1)
