"""One iteration of ML training: align, gather statistics, update.

meetrec's time includes making each transcript's graph, as its recipes do. Kaldi is given them,
since its recipes compile them once, and its time includes reading and writing its files.
"""

from pathlib import Path

import numpy as np
from kaldi_programs import kaldi, write_integers
from measure import Measurement, of_this_process, timed
from tri2b import KALDI, MODEL, Utterance, import_tri2b, load_speech, save_speech

from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.statistics import Occupancy, accumulate
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.alignment import transcript_graph
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.search.align import ACOUSTIC_SCALE, AlignOptions, align
from meetrec.train.maximum_likelihood import update

OPTIONS = AlignOptions(retry_beams=(40.0,))
SPEECH, EACH = "train-clean-5", 5  # utterances of each speaker


def prepare(data: Path, work: Path) -> None:
    import_tri2b(data, work)
    save_speech(data, work, SPEECH, EACH)


def alignments(
    speech: list[Utterance], model: AcousticModel, vocabulary: Vocabulary
) -> list[tuple[Utterance, np.ndarray]]:
    """The utterances that can be aligned, each with its transition ids."""
    found = []
    for each in speech:
        graph = transcript_graph(each.text, vocabulary, model.hmm)
        if (path := align(graph, each.frames, model.hmm, model.mixtures, OPTIONS)) is not None:
            found.append((each, path["input"]))
    return found


def pooled(
    aligned: list[tuple[Utterance, np.ndarray]], model: AcousticModel
) -> tuple[np.ndarray, Occupancy]:
    pdfs = model.hmm.transitions.pdf[np.concatenate([ids for _, ids in aligned])]
    frames = np.concatenate([each.frames for each, _ in aligned])
    return frames, Occupancy.of_path(pdfs, np.ones(len(frames)))


def ours(data: Path, work: Path) -> Measurement:
    model, speech = load_model(work / MODEL), load_speech(work, SPEECH)
    vocabulary = load_vocabulary(work / MODEL, model.hmm.phones)

    def iterate(speech: list[Utterance]) -> tuple[float, float]:
        frames, occupancy = pooled(alignments(speech, model, vocabulary), model)
        update(model.mixtures, stats := accumulate(model.mixtures, frames, occupancy))
        return len(frames), stats.log_likelihood

    iterate(speech[:1])
    (count, total), seconds = timed(lambda: iterate(speech))
    return of_this_process(seconds, frames=count, log_likelihood=total / count)


def peer(data: Path, work: Path) -> Measurement:
    folder, speech = work / KALDI, load_speech(work, SPEECH)
    vocabulary = load_vocabulary(work / MODEL, load_model(work / MODEL).hmm.phones)
    write_integers(folder / "text", ((u.id, vocabulary.encode(u.text.split())) for u in speech))
    symbols = "--read-disambig-syms=disambig.int"
    kaldi(folder, f"compile-train-graphs {symbols} tree final.mdl L.fst ark:text ark:fsts")
    scales = f"--transition-scale=1 --acoustic-scale={ACOUSTIC_SCALE} --self-loop-scale=0.1"
    beams = f"--beam={OPTIONS.beam} --retry-beam={OPTIONS.retry_beams[0]}"
    done = kaldi(
        folder,
        f"gmm-align-compiled {scales} {beams} final.mdl ark:fsts ark:{SPEECH} ark:-",
        f"gmm-acc-stats-ali final.mdl ark:{SPEECH} ark:- -",
        "gmm-est final.mdl - new.mdl",
    )
    likelihood, _, count = done.log.split("(Gaussian only) = ")[-1].split()[:3]
    details = {"frames": round(float(count)), "log_likelihood": float(likelihood)}
    return Measurement(done.cpu_seconds, done.peak_mb, details)
