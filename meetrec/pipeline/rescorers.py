"""Rescorers, opened from their folders. Each takes one speaker's lattices, and their weights."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

from meetrec.hmm.hmm import Hmm
from meetrec.lattice.durations import DurationModel, DurationRescorer
from meetrec.lattice.exact_lm import UnigramSwap
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.nbest import NbestRescorer
from meetrec.lattice.rescore import LatticeRescorer
from meetrec.lm.io import load_lm
from meetrec.lm.neural import NeuralScorer
from meetrec.pipeline.identity.contents import stamp
from meetrec.pipeline.records import load_record
from meetrec.pipeline.steps.lm import open_lm

DURATIONS = "duration model"
RESCORING_BEAM = 8.0  # unless the search had a wider lattice beam
_neural_scorer = lru_cache(maxsize=1)(NeuralScorer)

Rescorer = Callable[[Sequence[Lattice], Weights], Sequence[Lattice]]


def lm_rescorer(
    words: Sequence[str], old: Path, new: Path, from_graph: bool, beam: float | None = None
) -> Rescorer:
    beam = RESCORING_BEAM if beam is None else beam
    old_lm = load_lm(old / "lm.npz")
    swap = None if from_graph else UnigramSwap(words, old_lm)
    rescorer = LatticeRescorer(words, swap.unigram if swap else old_lm, open_lm(new))
    return lambda lattices, weights: [
        rescorer.rescore(swap(each) if swap else each, weights, beam) for each in lattices
    ]


def neural_rescorer(
    words: Sequence[str],
    old: Path,
    from_graph: bool,
    model: Path,
    device: str,
    weight: float,
    nbest: int,
) -> Rescorer:
    rescorer = NbestRescorer(words, open_lm(old), _neural_scorer(model, device), weight, from_graph)
    return lambda lattices, weights: [rescorer.rescore(each, weights, nbest) for each in lattices]


@lru_cache(maxsize=1)
def _duration_model(file: Path, *_stamp: int) -> DurationModel:
    """Kept from shard to shard, since working out its words' Gaussians is most of the cost."""
    return load_record(file, DURATIONS)


def duration_rescorer(
    words: Sequence[str], durations: Path, hmm: Hmm, frame_seconds: float, weight: float
) -> Rescorer:
    file = durations / "durations.npz"
    model = _duration_model(file, *stamp(file) or ())
    return DurationRescorer(model, words, hmm, frame_seconds, weight).rescore
