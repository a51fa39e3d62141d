"""A pass's confusion networks, over plain words: made from its lattices, or stored beside them."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from meetrec.combine.from_paths import confusion_network, lattice_graph, sentence_graph
from meetrec.combine.networks import NOTHING, Candidate, Network, as_lattice, consensus
from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import NO_WORD, Weights
from meetrec.lattice.nbest import nbest
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.hypotheses import CONTINUES, Hypotheses, Word, path_words, plain_words
from meetrec.pipeline.lattices import LATTICES

Networks = dict[str, Network]  # by utterance id

NBEST = 100
_NETWORKS, _KIND, _VERSION = ".networks.npz", "set of confusion networks", 1
_FRAME_SECONDS = 0.01


def save_networks(shard: Shard, folder: Path, networks: Networks) -> None:
    """Also as lattices, for whatever takes a pass's lattices."""
    slots = [slot for network in networks.values() for slot in network]
    arrays = {
        "lengths": np.array([len(network) for network in networks.values()], int),
        "widths": np.array([len(slot) for slot in slots], int),
        "words": np.array([word for slot in slots for word in slot], str),
        "candidates": np.array([each for slot in slots for each in slot.values()], float),
    }
    save_arrays(shard.file(_NETWORKS, folder), _KIND, _VERSION, arrays, ids=list(networks))
    numbers = {NOTHING: NO_WORD}
    lattices = {name: as_lattice(each, numbers, _FRAME_SECONDS) for name, each in networks.items()}
    words = ("<eps>", *islice(numbers, 1, None))
    LatticeArchive(lattices, words, _FRAME_SECONDS).save(shard.file(LATTICES, folder))


def _load(path: Path) -> Networks:
    arrays, stored = load_arrays(path, _KIND, _VERSION)
    candidates = map(Candidate._make, arrays["candidates"].tolist())
    entries = zip(arrays["words"].tolist(), candidates, strict=True)
    slots = (dict(islice(entries, width)) for width in arrays["widths"].tolist())
    lengths = zip(stored["ids"], arrays["lengths"].tolist(), strict=True)
    return {name: list(islice(slots, length)) for name, length in lengths}


def load_networks(folder: Path) -> Networks:
    return {n: each for s in shards_of(folder) for n, each in _load(s.file(_NETWORKS)).items()}


def consensus_words(networks: Networks) -> Hypotheses:
    return {
        name: [Word(text, c.start, c.end, c.posterior) for _, text, c in consensus(network)]
        for name, network in networks.items()
    }


def _of_lattices(
    archive: LatticeArchive, weights: Weights, scales: Sequence[float]
) -> Iterator[list[Network]]:
    @cache
    def parts(word: int) -> list[str]:
        return [each.text for each in plain_words([Word(archive.words[word], 0, 0, 1)])]

    for lattice in archive.lattices.values():
        best = [word.text for word in path_words(archive, lattice, lattice.best_path(weights))]
        cost = lattice.costs(weights)
        graphs = (lattice_graph(lattice, s * cost, parts, archive.frame_seconds) for s in scales)
        yield [confusion_network(graph, best) for graph in graphs]


def _of_lists(
    archive: LatticeArchive, weights: Weights, scales: Sequence[float], length: int
) -> Iterator[list[Network]]:
    for lattice in archive.lattices.values():
        found = nbest(lattice, length, weights)
        sentences = [[w[:3] for w in path_words(archive, lattice, each.arcs)] for each in found]
        best = [text for sentence in sentences[:1] for text, _, _ in sentence]
        cost = np.array([each.cost for each in found])
        yield [confusion_network(sentence_graph(sentences, s * cost), best) for s in scales]


def networks_of(
    shard: Shard, lattices: Path, weights: Weights, scales: Sequence[float], length: int | None
) -> dict[str, list[Network]]:
    """One for each scale of the costs; with `length`, from N-best lists of that length."""
    if (stored := shard.file(_NETWORKS, lattices)).exists():
        return {name: [network] * len(scales) for name, network in _load(stored).items()}
    archive = LatticeArchive.load(shard.file(LATTICES, lattices))
    if length or any(word.startswith(CONTINUES) for word in archive.words):
        # Only a whole path shows which word a unit belongs to.
        found = _of_lists(archive, weights, scales, length or NBEST)
    else:
        found = _of_lattices(archive, weights, scales)
    return dict(zip(archive.lattices, found, strict=True))
