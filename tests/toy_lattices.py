"""A few words of two phones, small models of them, and lattices whose paths can be listed."""

import functools
from dataclasses import replace

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.phones import PhoneSet
from meetrec.hmm.topology import Topology
from meetrec.lattice.lattice import Lattice
from meetrec.lattice.reference import Denominator
from meetrec.search.align import align_equally
from meetrec.train.tying import monophone_tree

PHONES = PhoneSet.from_phones(["A", "B", "C"])
SPELLINGS = [None, ("A", "B"), ("B", "A"), ("C", "A"), ("C",)]  # word 0 is a pause


@functools.cache
def toy_hmm():
    topology = Topology.standard(PHONES)
    return Hmm.create(PHONES, topology, monophone_tree(PHONES, topology))


def spoken(word, frames):
    phones = PHONES.encode(SPELLINGS[word]) if word else [PHONES.silence]
    return align_equally(np.array(phones), frames, toy_hmm())


def lattice_of(frames, arcs):
    """`arcs` are sorted rows of (source, target, word)."""
    source, target, word = np.array(arcs, np.int32).T.copy()
    alignment = np.concatenate([spoken(w, frames[t] - frames[s]) for s, t, w in arcs])
    costs = np.zeros(len(arcs), np.float32)
    return Lattice(np.array(frames, np.int32), source, target, word, costs, costs, alignment)


def random_denominator(rng):
    """Arcs span one node or two, and the reference takes the first arc out of every node."""
    frames = np.cumsum([0, *rng.integers(6, 12, 5)])
    arcs = [(s, t, rng.integers(5)) for s in range(5) for t in (s + 1, s + 1, s + 2) if t < 6]
    lattice = lattice_of(frames, arcs)
    lattice = replace(lattice, graph_cost=rng.random(len(arcs)).astype(np.float32))
    return Denominator(lattice, np.searchsorted(lattice.source, range(5)))


def all_paths(lattice, node=0):
    if node == len(lattice.frame) - 1:
        return [[]]
    leaving = np.flatnonzero(lattice.source == node)
    return [[arc, *rest] for arc in leaving for rest in all_paths(lattice, lattice.target[arc])]


def random_mixtures(rng, size=2, dimension=3):
    count = toy_hmm().tree.num_pdfs
    shape = count * size, dimension
    weights = rng.dirichlet(np.full(size, 5), count).ravel()
    means, variances = 0.5 * rng.normal(size=shape), rng.uniform(0.7, 1.4, shape)
    return Mixtures(size * np.arange(count + 1), weights, means, variances)
