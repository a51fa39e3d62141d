"""One iteration of ML training: align, gather statistics, update.

meetrec's time includes making each transcript's graph, as its recipes do. The peer is given them,
as Kaldi's recipes compile them once, but takes its frames from Python one at a time.
"""

from pathlib import Path

import numpy as np
from measure import Measurement, of_this_process, timed
from tri2b import MODEL, import_tri2b, kaldi_model, utterances

from meetrec.graph.compile import to_kaldi_fst
from meetrec.hmm.kaldi_objects import khg
from meetrec.hmm.statistics import Occupancy, accumulate
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.alignment import transcript_graph
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.search.align import ACOUSTIC_SCALE, AlignOptions, align
from meetrec.train.maximum_likelihood import update

OPTIONS, EACH = AlignOptions(retry_beams=(40.0,)), 5  # utterances of each speaker
SPEECH = "librispeech/train-clean-5"
prepare = import_tri2b


def ours(data: Path, work: Path) -> Measurement:
    model = load_model(work / MODEL)
    hmm, mixtures, speech = model.hmm, model.mixtures, utterances(data / SPEECH, model, EACH)
    vocabulary = load_vocabulary(work / MODEL, hmm.phones)

    def iterate(speech: list[tuple[str, np.ndarray]]) -> tuple[float, float]:
        aligned, pdfs = [], []
        for text, frames in speech:
            path = align(transcript_graph(text, vocabulary, hmm), frames, hmm, mixtures, OPTIONS)
            if path is not None:
                aligned.append(frames)
                pdfs.append(hmm.transitions.pdf[path["input"]])
        frames = np.concatenate(aligned)
        occupancy = Occupancy.of_path(np.concatenate(pdfs), np.ones(len(frames)))
        update(mixtures, stats := accumulate(mixtures, frames, occupancy))
        return len(frames), stats.log_likelihood

    iterate(speech[:1])
    (count, total), seconds = timed(lambda: iterate(speech))
    return of_this_process(seconds, frames=count, log_likelihood=total / count)


def peer(data: Path, work: Path) -> Measurement:
    model = load_model(work / MODEL)
    hmm, speech = model.hmm, utterances(data / SPEECH, model, EACH)
    gaussians, transitions = kaldi_model(model)
    vocabulary = load_vocabulary(work / MODEL, hmm.phones)
    graphs = [to_kaldi_fst(transcript_graph(text, vocabulary, hmm)) for text, _ in speech]
    beams = khg.AlignConfig(OPTIONS.beam, *OPTIONS.retry_beams)
    flags = khg.str_to_gmm_flags("mvw")

    def iterate() -> tuple[float, float]:
        stats = khg.AccumAmDiagGmm()
        stats.init(gaussians, flags)
        for (_, frames), graph in zip(speech, graphs, strict=True):
            scores = khg.DecodableAmDiagGmmScaled(gaussians, transitions, frames, ACOUSTIC_SCALE)
            path = khg.align_utterance_wrapper(beams, "", ACOUSTIC_SCALE, graph, scores, *[0] * 5)[
                5
            ]
            for frame, pdf in zip(frames, hmm.transitions.pdf[path].tolist(), strict=False):
                stats.accumulate_for_gmm(gaussians, frame, pdf, 1.0)
        khg.mle_am_diag_gmm_update(khg.MleDiagGmmOptions(), stats, flags, gaussians)
        return stats.tot_count, stats.tot_log_like

    (count, total), seconds = timed(iterate)
    return of_this_process(seconds, frames=round(count), log_likelihood=total / count)
