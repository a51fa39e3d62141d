"""Phone-loop supervision: adaptation on the phones that a free loop of monophones recognises.

A monophone loop is much cheaper than a triphone loop. Its phones are then aligned in context, so
the statistics still fall on the Gaussians of the full model.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meetrec.formats.fst import Fst
from meetrec.graph.utterance import expand_phones, word_chain
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.search.align import AlignOptions, align
from meetrec.train.tying import monophone_tree


@dataclass(frozen=True)
class PhoneLoop:
    hmm: Hmm  # the full model's

    @cached_property
    def _monophones(self) -> Hmm:
        phones, topology = self.hmm.phones, self.hmm.topology
        return Hmm.create(phones, topology, monophone_tree(phones, topology))

    @cached_property
    def _graph(self) -> Fst:
        """The loop uses each phone's word-internal variant, or else its position-free one."""
        phones = self.hmm.phones
        rank = np.select([phones.positions == "", phones.positions == "_I"], [0, 1], 2)
        labels = np.array([family[rank[family].argmin()] for family in phones.families])
        loops, costs = 0 * labels, np.full(len(labels), np.log(len(labels)))
        acceptor = Fst.from_arcs(0, np.zeros(1), loops, loops, labels, labels, costs)
        return expand_phones(acceptor, self._monophones)

    @cached_property
    def _members(self) -> np.ndarray:
        """Sorted rows of (a monophone's pdf, a pdf of the full model that it stands for)."""
        table = self.hmm.transitions
        contexts = np.column_stack([table.phone] * 3 + [table.pdf_class])[1:]
        pairs = np.column_stack([self._monophones.tree.pdfs(contexts), table.pdf[1:]])
        return np.unique(pairs, axis=0)

    def pooled(self, mixtures: Mixtures) -> Mixtures:
        """Monophones with a Gaussian for each of their contexts. An untied state stays whole."""
        means, variances = mixtures.moments()
        owner, pdf = self._members.T
        parts = []
        for own in np.split(pdf, np.flatnonzero(np.diff(owner)) + 1):
            if len(own) > 1:
                parts.append((np.full(len(own), 1 / len(own)), means[own], variances[own]))
            else:
                rows = slice(*mixtures.offsets[own[0] : own[0] + 2])
                parts.append(
                    (mixtures.weights[rows], mixtures.means[rows], mixtures.variances[rows])
                )
        offsets = np.cumsum([0, *(len(part[0]) for part in parts)])
        return Mixtures(offsets, *map(np.concatenate, zip(*parts, strict=True)))

    def graph_for(self, frames: np.ndarray, pooled: Mixtures) -> Fst:
        """The full model's graph of the phones recognised in `frames`."""
        path = align(self._graph, frames, self._monophones, pooled, AlignOptions())
        phones = np.empty(0, np.int32) if path is None else path["output"][path["output"] > 0]
        return expand_phones(word_chain(phones), self.hmm)
