"""The training of articulatory streams: their detectors, and the weights of all speakers."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from meetrec.adapt.speaker import AdaptedModel
from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.streams import StreamScorer
from meetrec.lattice.reference import Denominator
from meetrec.pipeline.data import Shard, shards_of, utterances_of
from meetrec.pipeline.model_folder import save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.pipeline.steps.denominators import DenominatorOptions, load_denominators
from meetrec.pipeline.steps.retraining import load_parent
from meetrec.train.articulatory.detectors import features_of_pdfs, train_detectors
from meetrec.train.articulatory.weights import Example, WeightOptions, train_weights

_DETECTOR_FRAMES = 2000  # for each Gaussian of one detector, of which rare features see few


@dataclass(frozen=True)
class StreamOptions:
    gaussians: int = 32  # in each detector
    minutes: float = 40.0  # of the training set, taken evenly, on which the streams learn
    weights: WeightOptions = field(default_factory=WeightOptions)
    lattices: DenominatorOptions | None = None  # if given, the parent's lattices are not reused
    lattices_of: str | None = None  # a model with the same tree makes the lattices, not the parent

    def __post_init__(self) -> None:
        if min(self.gaussians, self.minutes) <= 0:
            raise MeetrecError("gaussians and minutes must be positive")


def _sample(
    shard: Shard, model: AcousticModel, speakers: Path, denominators: Path, stride: int
) -> list[tuple[Denominator, np.ndarray]]:
    adaptations, taken = load_adaptations(shard, speakers), []
    for rows, denominator in list(load_denominators(denominators, shard))[::stride]:
        utterance = shard.utterances[np.searchsorted(shard.offsets, rows.start, "right") - 1]
        adapted = AdaptedModel(model, adaptations[utterance.cluster])
        lattice = denominator.lattice  # its arrays are views, which would keep the whole shard
        own = replace(denominator, lattice=lattice.subset(np.arange(len(lattice.word))))
        taken.append((own, adapted.frames(shard.frames[rows])))
    return taken


@step(version=1)
def train_streams(
    context: Context,
    features: Path,
    parent: Path,
    speakers: Path,
    denominators: Path,
    options: StreamOptions,
) -> None:
    model = load_parent(parent)
    hmm, seconds = model.hmm, sum(utterance.duration for utterance in utterances_of(features))
    stride = max(round(seconds / 60 / options.minutes), 1)
    sample = [
        x for s in shards_of(features) for x in _sample(s, model, speakers, denominators, stride)
    ]
    names, present = features_of_pdfs(hmm)
    frames = np.concatenate([frames for _, frames in sample])
    pdfs = hmm.transitions.pdf[np.concatenate([each.reference for each, _ in sample])]
    used = slice(None, None, max(len(frames) // (_DETECTOR_FRAMES * options.gaussians), 1))
    detectors = train_detectors(frames[used], present[pdfs[used]], options.gaussians)
    unweighted = np.zeros(present.shape)
    scorer = StreamScorer(model.mixtures, detectors, names, present, unweighted)
    examples = [Example.of(each, frames, scorer, model) for each, frames in sample]
    scorer = train_weights(scorer, examples, hmm, options.weights)
    save_model(context.out, replace(model, scorer=scorer))
    means = dict(zip(names, scorer.weights.mean(axis=0).tolist(), strict=True))
    write_json(context.out / "mean_weights.json", means)
