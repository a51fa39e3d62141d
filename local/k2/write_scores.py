"""write_scores.py MODEL WORK AUDIO...: each file's scores, and meetrec's best path."""

import sys
from pathlib import Path

import numpy as np

from meetrec.adapt.speaker import AdaptedModel, SpeakerAdaptation
from meetrec.features.extraction import extract
from meetrec.features.transforms import normalize
from meetrec.formats.audio import read_audio
from meetrec.formats.files import write_json
from meetrec.graph.expansion import decoding_graph
from meetrec.lattice.lattice import Weights
from meetrec.lm.io import load_lm
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.search.beam import BeamSearch, SearchOptions


def main(folder: Path, work: Path, *files: Path) -> None:
    model, options = load_model(folder), SearchOptions(beam=20)
    vocabulary = load_vocabulary(folder, model.hmm.phones)
    graph = decoding_graph(vocabulary, load_lm(folder / "lm.npz"), model.hmm)
    unadapted, search = AdaptedModel(model, SpeakerAdaptation()), BeamSearch(options)
    weights, scaled, expected = Weights(1 / options.acoustic_scale), [], []
    for file in files:
        stored = normalize(extract(read_audio(file, model.features.sample_rate), model.features))
        scores = unadapted.scorer.scores(unadapted.frames(stored))
        lattice = search.decode(graph, scores)
        path = lattice.best_path(weights)
        words = [vocabulary.words[word] for word in lattice.word[path] if word]
        expected.append({"words": words, "cost": lattice.costs(weights)[path].sum()})
        scaled.append(options.acoustic_scale * scores)
    np.savez(work / "scores.npz", *scaled)
    write_json(work / "expected.json", expected)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
