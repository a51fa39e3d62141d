#!/usr/bin/env python3
"""Compare meetrec's MMI and MPE with Kaldi's, from the same parent model and lattices.

One iteration is compared stage by stage on a few utterances. With --lattices, Kaldi's programs
also train on the whole set, at the defaults of its scripts, and every model rescores the same test
lattices with the same CMLLR transforms, as the last stage of Kaldi's decode_fmllr.sh does.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from pathlib import Path

import kaldi_ebw
import kaldialign
import numpy as np
from kaldi_ebw import Example

from meetrec.adapt.speaker import AdaptedModel
from meetrec.formats.files import read_json
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.states import visited_states
from meetrec.lexicon.normalize import normalize_for_scoring
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.lattices import LATTICES
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.pipeline.steps.denominators import load_denominators
from meetrec.pipeline.steps.scoring import TuneOptions
from meetrec.train.state_scores import score_states

CRITERIA = ("mmi", "mpe")


def input_of(step: Path, name: str) -> Path | None:
    """The folder in the store that the step in folder `step` took as its argument `name`."""
    given = read_json(step / "step.json")["arguments"].get(name)
    return given and step.resolve().parent / given["step"]


def adapted_frames(shard: Shard, model: AcousticModel, speakers: Path | None) -> np.ndarray:
    adaptations = load_adaptations(shard, speakers)
    return np.concatenate(
        [
            AdaptedModel(model, adaptations[each.cluster]).frames(shard.frames[shard.rows(index)])
            for index, each in enumerate(shard.utterances)
        ]
    )


def training_examples(trained: Path, parent: AcousticModel) -> Iterator[Example]:
    for shard in shards_of(input_of(trained, "features")):
        frames = adapted_frames(shard, parent, input_of(trained, "speakers"))
        for rows, denominator in load_denominators(input_of(trained, "denominators"), shard):
            yield Example(frames[rows], denominator)


@dataclass(frozen=True)
class TestUtterance:
    reference: list[str]
    frames: np.ndarray
    lattice: Lattice
    words: tuple[str, ...]

    def rescored(self, model: AcousticModel, mixtures: Mixtures) -> "TestUtterance":
        states = visited_states(self.lattice, model.hmm)
        scores = states.sum_by_arc(score_states(mixtures, self.frames, states.frame, states.pdf))
        return replace(self, lattice=replace(self.lattice, acoustic_cost=-scores))

    def errors(self, weights: Weights) -> int:
        ids = self.lattice.word[self.lattice.best_path(weights)]
        hyp = normalize_for_scoring(" ".join(self.words[word] for word in ids if word))
        return kaldialign.edit_distance(self.reference, list(hyp))["total"]


def test_set(folder: Path, parent: AcousticModel) -> list[TestUtterance]:
    found = []
    for shard in shards_of(input_of(folder, "features")):
        frames = adapted_frames(shard, parent, input_of(folder, "adaptation"))
        archive = LatticeArchive.load(shard.file(LATTICES, folder))
        for index, each in enumerate(shard.utterances):
            ref, lattice = list(normalize_for_scoring(each.text)), archive.lattices[each.id]
            found.append(TestUtterance(ref, frames[shard.rows(index)], lattice, archive.words))
    return found


def errors_by_set(
    parent: AcousticModel, mixtures: Mixtures, sets: list[list[TestUtterance]]
) -> list[np.ndarray]:
    """Each utterance's errors, at the weights that are best on the first set."""
    sets = [[each.rescored(parent, mixtures) for each in own] for own in sets]
    grid = [Weights(*p) for p in product(TuneOptions.lm_weights, TuneOptions.word_penalties)]
    best = min(grid, key=lambda weights: sum(each.errors(weights) for each in sets[0]))
    return [np.array([each.errors(best) for each in own]) for own in sets]


def change(errors: list[np.ndarray], baseline: list[np.ndarray]) -> str:
    """In percent, over all the sets, with a 95% interval from a bootstrap over utterances."""
    after, before = np.concatenate(errors), np.concatenate(baseline)
    drawn = np.random.default_rng(0).integers(len(after), size=(2000, len(after)))
    low, high = np.percentile(after[drawn].sum(1) / before[drawn].sum(1) - 1, [2.5, 97.5])
    return f"{after.sum() / before.sum() - 1:+.1%} ({low:+.1%}, {high:+.1%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trained", nargs="+", type=Path, help="models' folders in the store")
    parser.add_argument("--lattices", nargs="+", type=Path, help="a pass's, on dev and then eval")
    parser.add_argument("--iterations", nargs=2, type=int, default=(4, 4), metavar=("MMI", "MPE"))
    parser.add_argument("--utterances", type=int, default=20, help="for the stages")
    parser.add_argument("--work", type=Path, default=Path("exp/bench/discriminative"))
    args = parser.parse_args()
    parent = load_model(input_of(args.trained[0], "parent"))
    few = list(islice(training_examples(args.trained[0], parent), args.utterances))
    for criterion in CRITERIA:
        figures = kaldi_ebw.compare_stages(args.work / "stages", parent, few, criterion)
        for name, value in figures.items():
            print(f"{criterion}: {name}: {value:.5g}")
    if not args.lattices:
        return

    whole = args.work / input_of(args.trained[0], "denominators").name
    if not (whole / "ali.post").exists():
        kaldi_ebw.write_examples(whole, parent, list(training_examples(args.trained[0], parent)))
    models = {"parent": parent.mixtures}
    for folder in args.trained:
        models[read_json(folder / "step.json")["label"]] = load_model(folder).mixtures
    for name, count in zip(CRITERIA, args.iterations, strict=True):
        models[f"Kaldi's {name}"] = kaldi_ebw.train(whole, name, count)
    sets = [test_set(folder, parent) for folder in args.lattices]
    words = [sum(len(each.reference) for each in own) for own in sets]
    errors = {name: errors_by_set(parent, mixtures, sets) for name, mixtures in models.items()}
    print("WER on each set, and the change in errors over all of them:")
    for name, own in errors.items():
        rates = (f"{100 * e.sum() / count:6.2f}" for e, count in zip(own, words, strict=True))
        print(f"{name:20}", *rates, change(own, errors["parent"]))


if __name__ == "__main__":
    main()
