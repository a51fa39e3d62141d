"""Forced alignment by a chain model's own network."""

import numpy as np

from meetrec.formats.fst import Fst
from meetrec.graph.decoding import DecodingGraph
from meetrec.hmm.model import AcousticModel
from meetrec.lattice.lattice import NO_WORD, Weights
from meetrec.search.beam import BeamSearch, SearchOptions

# A transcript's graph is small, so a wide beam is cheap.
_SEARCH = SearchOptions(beam=60, lattice_beam=0.01)


class ChainAligner:
    def __init__(self, model: AcousticModel) -> None:
        self._model, self._search, hmm = model, BeamSearch(_SEARCH), model.hmm
        self._loop_of_phone = np.zeros(len(hmm.phones), np.int32)
        self._loop_of_phone[hmm.transitions.phone[hmm.is_self_loop]] = np.flatnonzero(
            hmm.is_self_loop
        )

    def __call__(self, graph: Fst, words: int, frames: np.ndarray) -> np.ndarray:
        """A transition id for each frame of features; zeros if the graph's `words` do not fit.

        Frames that subsampling skips get a self-loop of their phone. So the result gives
        phones, words and their times as any alignment does, but not pdfs.
        """
        model, hmm, alignment = self._model, self._model.hmm, np.zeros(len(frames), np.int32)
        assert model.scorer
        if not len(scores := model.scorer.scores(frames)):
            return alignment
        searched = DecodingGraph.from_fst(graph, hmm.transitions.pdf, hmm.boundary)
        lattice = self._search.decode(searched, scores)
        path = lattice.best_path(Weights(1 / _SEARCH.acoustic_scale))
        ids = lattice.alignment_of(path)
        ends = hmm.phones.ends_word[hmm.transitions.phone[ids]] & hmm.starts_phone[ids]
        if len(ids) == len(scores) and words == ends.sum() == (lattice.word[path] != NO_WORD).sum():
            scored = (np.arange(len(frames)) // model.subsampling).clip(max=len(ids) - 1)
            alignment[:] = self._loop_of_phone[hmm.transitions.phone[ids]][scored]
            alignment[:: model.subsampling][: len(ids)] = ids
        return alignment
