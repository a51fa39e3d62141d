"""A full CMLLR (fMLLR) transform for each speaker, from the same alignments."""

from itertools import groupby
from pathlib import Path

import numpy as np
import training
from kaldi_programs import kaldi, read_matrices, write_integers
from measure import Measurement, of_this_process, timed
from tri2b import KALDI, MODEL, load_speech

from meetrec.adapt.cmllr import estimate_cmllr, gather_cmllr
from meetrec.features.transforms import Affine
from meetrec.formats.files import write_lines
from meetrec.hmm.statistics import Occupancy, accumulate
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.lexicon import load_vocabulary

Speakers = dict[str, tuple[np.ndarray, Occupancy]]


def prepare(data: Path, work: Path) -> None:
    training.prepare(data, work)
    model, speech = load_model(work / MODEL), load_speech(work, training.SPEECH)
    aligned = training.alignments(speech, model, load_vocabulary(work / MODEL, model.hmm.phones))
    np.savez(work / "alignments.npz", **{each.id: ids for each, ids in aligned})
    write_integers(work / KALDI / "ali", ((each.id, ids) for each, ids in aligned))
    kaldi(work / KALDI, "ali-to-post ark:ali ark:post")
    by_speaker = groupby((each for each, _ in aligned), lambda each: each.speaker)
    lines = (" ".join([name, *(each.id for each in own)]) for name, own in by_speaker)
    write_lines(work / KALDI / "spk2utt", lines)


def speakers(work: Path) -> Speakers:
    model, ids = load_model(work / MODEL), np.load(work / "alignments.npz")
    aligned = [(u, ids[u.id]) for u in load_speech(work, training.SPEECH) if u.id in ids]
    by_speaker = groupby(aligned, lambda pair: pair[0].speaker)
    return {name: training.pooled(list(own), model) for name, own in by_speaker}


def gain(transforms: dict[str, Affine], speech: Speakers, work: Path) -> float:
    """In log likelihood per frame, with the Jacobian."""
    mixtures, total = load_model(work / MODEL).mixtures, 0.0
    for name, (frames, occupancy) in speech.items():
        before = accumulate(mixtures, frames, occupancy).log_likelihood
        after = accumulate(mixtures, transforms[name](frames), occupancy).log_likelihood
        jacobian = np.linalg.slogdet(transforms[name].matrix[:, :-1])[1]
        total += after - before + len(frames) * float(jacobian)
    return total / sum(len(frames) for frames, _ in speech.values())


def ours(data: Path, work: Path) -> Measurement:
    mixtures, speech = load_model(work / MODEL).mixtures, speakers(work)

    def estimate(name: str) -> Affine | None:
        return estimate_cmllr(gather_cmllr(mixtures, *speech[name])[0])

    estimate(min(speech))
    transforms, seconds = timed(lambda: {name: estimate(name) for name in speech})
    return of_this_process(seconds, gain=gain(transforms, speech, work))


def peer(data: Path, work: Path) -> Measurement:
    inputs = f"final.mdl ark:{training.SPEECH} ark:post"
    done = kaldi(work / KALDI, f"gmm-est-fmllr --spk2utt=ark:spk2utt {inputs} ark:trans")
    transforms = {name: Affine(m) for name, m in read_matrices(work / KALDI / "trans").items()}
    details = {"gain": gain(transforms, speakers(work), work)}
    return Measurement(done.cpu_seconds, done.peak_mb, details)
