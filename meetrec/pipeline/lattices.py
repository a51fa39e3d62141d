"""A step's folder of lattices, and the graphs in which a pass searches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.formats.files import read_json
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.from_lattice import LatticeGrammar
from meetrec.graph.utterance import utterance_graph
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticScorer, ScaledScorer
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.posteriors import prune
from meetrec.lm.io import load_lm
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.search.engines import Search

LATTICES = ".lattices.npz"
_MAX_ARCS_PER_FRAME = 3  # of a lattice that is searched again; denser ones are pruned further


def archives_of(folder: Path) -> Iterator[LatticeArchive]:
    return (LatticeArchive.load(shard.file(LATTICES)) for shard in shards_of(folder))


def load_weights(folder: Path) -> Weights:
    return Weights(**read_json(folder / "weights.json"))


@dataclass(frozen=True)
class Graphs:
    words: tuple[str, ...]
    graph_of: Callable[[str], DecodingGraph]  # by utterance id


def open_graphs(source: Path | dict[str, Any], shard: Shard, hmm: Hmm) -> Graphs:
    """`source` is a compiled graph, or the arguments of `_within_lattices`."""
    if isinstance(source, dict):
        return _within_lattices(shard, hmm, **source)
    graph = DecodingGraph.load(source)
    return Graphs(tuple(read_json(source / "words.json")), lambda _: graph)


def _within_lattices(
    shard: Shard, hmm: Hmm, lattices: Path, weights: Path, lexicon: Path, lm: Path
) -> Graphs:
    archive, tuned = LatticeArchive.load(shard.file(LATTICES, lattices)), load_weights(weights)
    vocabulary = load_vocabulary(lexicon, hmm.phones)
    grammar = LatticeGrammar(archive.words, vocabulary, load_lm(lm / "lm.npz"))

    def graph_of(name: str) -> DecodingGraph:
        return graph_within(archive.lattices[name], tuned, grammar, vocabulary, hmm)

    return Graphs(vocabulary.words, graph_of)


def graph_within(
    lattice: Lattice, weights: Weights, grammar: LatticeGrammar, vocabulary: Vocabulary, hmm: Hmm
) -> DecodingGraph:
    """An HCLG of a lattice's word sequences, for lattice-constrained decoding."""
    beam = 12.0
    while len(lattice.word) > _MAX_ARCS_PER_FRAME * (lattice.frame[-1] + 100) and beam > 0.1:
        lattice = prune(lattice, weights, beam := 0.85 * beam)
    fst = utterance_graph(grammar.acceptor(lattice), vocabulary, hmm)
    return DecodingGraph.from_fst(fst, hmm.transitions.pdf, hmm.boundary)


def search_within(
    search: Search, graph: DecodingGraph, scorer: AcousticScorer, frames: np.ndarray
) -> Lattice:
    """Search one utterance's own graph. Mixtures are scored only for the pdfs that it has."""
    mixtures = scorer.scorer if isinstance(scorer, ScaledScorer) else scorer
    if not isinstance(mixtures, Mixtures):
        return search.decode(graph, scorer.scores(frames))
    used, arcs = np.zeros(mixtures.num_pdfs, bool), graph.arcs.copy()
    used[arcs["pdf"]] = True
    arcs["pdf"] = (np.cumsum(used) - 1).take(arcs["pdf"])
    scores = mixtures.scores(frames, np.flatnonzero(used))
    if isinstance(scorer, ScaledScorer):
        scores *= np.float32(scorer.scale)
    return search.decode(replace(graph, arcs=arcs), scores)
