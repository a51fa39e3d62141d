"""A model that Kaldi trained, as meetrec and Kaldi each read it, and speech to give it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from kaldi_graph import write_lang
from kaldi_programs import read_matrices, write_matrices

from meetrec.features.extraction import extract
from meetrec.features.transforms import apply_transforms, normalize
from meetrec.formats.audio import read_audio
from meetrec.formats.files import read_json, write_json
from meetrec.hmm.model import AcousticModel
from meetrec.pipeline.interchange import export_model, import_model
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.lexicon import load_vocabulary

MODEL, KALDI = "tri2b", "kaldi"  # the two sides' folders in `work`


class Utterance(NamedTuple):
    id: str
    speaker: str
    text: str
    frames: np.ndarray  # transformed


def import_tri2b(data: Path, work: Path) -> None:
    """The jobs share these files, and later runs keep them."""
    if (work / KALDI / "G.fst").exists():
        return
    lang = data / "librispeech/lang"
    (work / MODEL).mkdir(exist_ok=True)
    lm = next(lang.glob("*.arpa*"))
    import_model(data / "kaldi-tri2b", work / MODEL, None, lang / "lexicon.txt", lm)
    export_model(work / MODEL, work / KALDI)
    write_lang(work / KALDI, load_vocabulary(work / MODEL, load_model(work / MODEL).hmm.phones))


def utterances(folder: Path, model: AcousticModel, each: int) -> list[Utterance]:
    """Each speaker's first few."""
    found = []
    for speaker in sorted(path for path in folder.iterdir() if path.is_dir()):
        listed = min(speaker.rglob("*.trans.txt"))
        rows = [line.split(maxsplit=1) for line in listed.read_text().splitlines()[:each]]
        files = [next(listed.parent.glob(f"{name}.*")) for name, _ in rows]
        cepstra = [
            extract(read_audio(f, model.features.sample_rate), model.features) for f in files
        ]
        parts = np.split(normalize(np.concatenate(cepstra)), np.cumsum(list(map(len, cepstra))))
        for (name, text), part in zip(rows, parts, strict=False):
            frames = apply_transforms(model.transforms, part)
            found.append(Utterance(name, speaker.name, text, frames))
    return found


def save_speech(data: Path, work: Path, name: str, each: int) -> None:
    """Both sides read these frames, from the archive `name` in Kaldi's folder."""
    if not (work / KALDI / name).exists():
        speech = utterances(data / "librispeech" / name, load_model(work / MODEL), each)
        write_json(work / f"{name}.json", [utterance[:3] for utterance in speech])
        write_matrices(work / KALDI / name, ((each.id, each.frames) for each in speech))


def load_speech(work: Path, name: str) -> list[Utterance]:
    frames = read_matrices(work / KALDI / name)
    return [Utterance(*row, frames[row[0]]) for row in read_json(work / f"{name}.json")]
