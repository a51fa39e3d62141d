"""Decoding with lattices, from transformed frames, in one graph at the same beams.

The peer makes its lattice of states but, unlike Kaldi's programs, does not determinise it.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import kaldialign
import numpy as np
from measure import Measurement, of_this_process, timed
from tri2b import MODEL, import_tri2b, kaldi_model, utterances

from meetrec.formats.fst import read_fst
from meetrec.graph.decoding import DecodingGraph
from meetrec.hmm.kaldi_objects import kaldifst, khg
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.interchange import export_graph
from meetrec.pipeline.model_folder import load_model
from meetrec.search.beam import BeamSearch, SearchOptions

OPTIONS, EACH = SearchOptions(), 3  # utterances of each speaker


def prepare(data: Path, work: Path) -> None:
    import_tri2b(data, work)
    export_graph(work / MODEL, work, for_k2=False)
    hmm = load_model(work / MODEL).hmm
    DecodingGraph.from_fst(read_fst(work / "HCLG.fst"), hmm.transitions.pdf, hmm.boundary).save(
        work
    )


def measured(decode: Callable[[np.ndarray], Sequence[int]], data: Path, work: Path) -> Measurement:
    speech = utterances(data / "librispeech/eval", load_model(work / MODEL), EACH)
    decode(speech[0][1][:100])
    heard, seconds = timed(lambda: [decode(frames) for _, frames in speech])
    words = (work / "words.txt").read_text().split()[::2]
    errors = total = 0
    for (text, _), ids in zip(speech, heard, strict=True):
        spoken = [words[number] for number in ids if words[number][0] not in "<["]
        errors += kaldialign.edit_distance(text.split(), spoken)["total"]
        total += len(text.split())
    return of_this_process(seconds, words=total, wer=100 * errors / total)


def ours(data: Path, work: Path) -> Measurement:
    mixtures, graph = load_model(work / MODEL).mixtures, DecodingGraph.load(work)
    search, weights = BeamSearch(OPTIONS), Weights(1 / OPTIONS.acoustic_scale)

    def decode(frames: np.ndarray) -> Sequence[int]:
        lattice = search.decode(graph, mixtures.scores(frames))
        return lattice.word[lattice.best_path(weights)].tolist()

    return measured(decode, data, work)


def peer(data: Path, work: Path) -> Measurement:
    gaussians, transitions = kaldi_model(load_model(work / MODEL))
    graph = kaldifst.StdConstFst(kaldifst.StdVectorFst.read(str(work / "HCLG.fst")))
    limits = OPTIONS.beam, OPTIONS.max_active, OPTIONS.min_active, OPTIONS.lattice_beam
    search = khg.LatticeFasterDecoderStdConstFst(graph, khg.LatticeFasterDecoderConfig(*limits))

    def decode(frames: np.ndarray) -> Sequence[int]:
        scores = khg.DecodableAmDiagGmmScaled(
            gaussians, transitions, frames, OPTIONS.acoustic_scale
        )
        return khg.decode_utterance_lattice_faster(search, scores, transitions, "", True)[2]

    return measured(decode, data, work)
