"""N-best lists of distinct texts."""

from typing import NamedTuple

from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.nbest import nbest
from meetrec.lexicon.normalize import normalize_for_scoring
from meetrec.pipeline.hypotheses import path_words

_MOST_PATHS = 64  # for each text that is wanted


class Alternative(NamedTuple):
    text: str
    cost: float  # -ln of its best path's score, under the lattice's weights


def alternatives(
    archive: LatticeArchive, lattice: Lattice, weights: Weights, n: int
) -> list[Alternative]:
    """Paths may differ only in noises, multiwords or units, so more than `n` may be needed."""
    length = n
    while True:
        costs, paths = dict[str, float](), nbest(lattice, length, weights)
        for path in paths:
            words = path_words(archive, lattice, path.arcs)
            text = " ".join(part for word in words for part in normalize_for_scoring(word.text))
            costs.setdefault(text, path.cost)
        if len(costs) >= n or len(paths) < length or length >= _MOST_PATHS * n:
            return [Alternative(*each) for each in costs.items()][:n]
        length *= 4
