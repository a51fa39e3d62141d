"""A model that Kaldi trained, as meetrec and kaldi-hmm-gmm each hold it, and speech to give it."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from meetrec.features.extraction import extract
from meetrec.features.transforms import apply_transforms, normalize
from meetrec.formats.audio import read_audio
from meetrec.hmm.kaldi_objects import kaldi_transition_model, khg
from meetrec.hmm.model import AcousticModel
from meetrec.pipeline.interchange import import_model

MODEL = "tri2b"


def import_tri2b(data: Path, work: Path) -> None:
    lang = data / "librispeech/lang"
    (work / MODEL).mkdir(exist_ok=True)
    lm = next(lang.glob("*.arpa*"))
    import_model(data / "kaldi-tri2b", work / MODEL, None, lang / "lexicon.txt", lm)


def utterances(folder: Path, model: AcousticModel, each: int) -> list[tuple[str, np.ndarray]]:
    """Text and transformed frames of each speaker's first few."""
    found = []
    for speaker in sorted(path for path in folder.iterdir() if path.is_dir()):
        listed = min(speaker.rglob("*.trans.txt"))
        rows = [line.split(maxsplit=1) for line in listed.read_text().splitlines()[:each]]
        files = [next(listed.parent.glob(f"{name}.*")) for name, _ in rows]
        cepstra = [
            extract(read_audio(f, model.features.sample_rate), model.features) for f in files
        ]
        parts = np.split(normalize(np.concatenate(cepstra)), np.cumsum(list(map(len, cepstra))))
        for (_, text), part in zip(rows, parts, strict=False):
            found.append((text, apply_transforms(model.transforms, part)))
    return found


def kaldi_model(model: AcousticModel) -> tuple[khg.AmDiagGmm, khg.TransitionModel]:
    mixtures, hmm, gaussians = model.mixtures, model.hmm, khg.AmDiagGmm()
    for low, high in pairwise(mixtures.offsets):
        mixture = khg.DiagGmm(high - low, mixtures.dimension)
        mixture.set_weights(mixtures.weights[low:high])
        mixture.set_invvars_and_means(1 / mixtures.variances[low:high], mixtures.means[low:high])
        mixture.compute_gconsts()
        gaussians.add_pdf(mixture)
    return gaussians, kaldi_transition_model(hmm.tree, hmm.topology)
