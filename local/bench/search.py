"""Decoding to word lattices, from transformed frames, at the same beams.

Each side searches the graph that it made in the job `graph`. Loading is not counted.
"""

from collections.abc import Sequence
from pathlib import Path

import graph as graph_job
import kaldialign
import numpy as np
from kaldi_programs import kaldi, parse_integers, write_matrices
from measure import Measurement, of_this_process, timed
from tri2b import KALDI, MODEL, import_tri2b, load_speech, save_speech

from meetrec.formats.symbols import read_symbols
from meetrec.graph.decoding import DecodingGraph
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.model_folder import load_model
from meetrec.search.beam import BeamSearch, SearchOptions

OPTIONS, SPEECH, EACH = SearchOptions(), "eval", 3  # utterances of each speaker


def prepare(data: Path, work: Path) -> None:
    import_tri2b(data, work)
    save_speech(data, work, SPEECH, EACH)
    if not (work / "arcs.npy").exists():
        graph_job.ours(data, work)
    if not (work / KALDI / "HCLG.fst").exists():
        graph_job.peer(data, work)


def accuracy(hyp: dict[str, Sequence[int]], work: Path) -> dict[str, object]:
    words = read_symbols(work / KALDI / "words.txt")
    errors = total = 0
    for each in load_speech(work, SPEECH):
        spoken = [words[number] for number in hyp[each.id] if words[number][0] not in "<["]
        errors += kaldialign.edit_distance(each.text.split(), spoken)["total"]
        total += len(each.text.split())
    return {"words": total, "wer": 100 * errors / total}


def ours(data: Path, work: Path) -> Measurement:
    mixtures, graph = load_model(work / MODEL).mixtures, DecodingGraph.load(work)
    search, weights = BeamSearch(OPTIONS), Weights(1 / OPTIONS.acoustic_scale)

    def decode(frames: np.ndarray) -> Sequence[int]:
        lattice = search.decode(graph, mixtures.scores(frames))
        return lattice.word[lattice.best_path(weights)].tolist()

    speech = load_speech(work, SPEECH)
    decode(speech[0].frames[:100])
    hyp, seconds = timed(lambda: {each.id: decode(each.frames) for each in speech})
    return of_this_process(seconds, **accuracy(hyp, work))


def peer(data: Path, work: Path) -> Measurement:
    names = "beam", "lattice_beam", "max_active", "min_active", "acoustic_scale"
    options = " ".join(f"--{name.replace('_', '-')}={getattr(OPTIONS, name)}" for name in names)
    search = f"gmm-latgen-faster {options} --allow-partial=true final.mdl HCLG.const.fst"
    kaldi(work / KALDI, "fstconvert --fst_type=const HCLG.fst HCLG.const.fst")
    write_matrices(work / KALDI / "moment", [("a", load_speech(work, SPEECH)[0].frames[:10])])
    loading = kaldi(work / KALDI, f"{search} ark:moment ark:/dev/null")
    whole = kaldi(work / KALDI, f"{search} ark:{SPEECH} ark:lats ark,t:-")
    seconds = whole.cpu_seconds - loading.cpu_seconds
    return Measurement(seconds, whole.peak_mb, accuracy(parse_integers(whole.output), work))
