"""Models whose features come partly from networks, and the adaptation of those networks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.features.transforms import Affine, apply_transforms
from meetrec.formats.files import write_json
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.statistics import GaussianStats, sum_by_class
from meetrec.neural.features import (
    NeuralFeatures,
    estimate_klt,
    estimate_normalizer,
    moments,
    network_outputs,
)
from meetrec.neural.network import Network
from meetrec.neural.options import Hardware, Schedule
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.network_examples import TrainingData, write_examples
from meetrec.pipeline.steps.networks import fit, load_network
from meetrec.train.maximum_likelihood import single_gaussians

_SAMPLE_EVERY = 5  # utterances: a KLT and single Gaussians need few frames


def _sample(shard: Shard, labels: np.ndarray) -> list[slice]:
    rows = map(shard.rows, range(len(shard.utterances)))
    return [own for own in rows if labels[own].any()][::_SAMPLE_EVERY]


def _gather_outputs(
    shard: Shard, data: TrainingData, networks: Sequence[Network], after: Sequence[Affine]
) -> np.ndarray | int:
    sample = _sample(shard, data.labels(shard))
    outputs = (network_outputs(networks, shard.frames[rows]) for rows in sample)
    return sum(moments(apply_transforms(after, each)) for each in outputs)


def _gather_pdfs(shard: Shard, data: TrainingData, features: NeuralFeatures) -> np.ndarray | int:
    hmm, labels = load_model(data.model).hmm, data.labels(shard)
    if not (sample := _sample(shard, labels)):
        return 0
    frames = np.concatenate([features(shard.frames[rows]) for rows in sample])
    pdfs = hmm.transitions.pdf[np.concatenate([labels[rows] for rows in sample])]
    return sum_by_class(frames, pdfs, hmm.tree.num_pdfs)


@step(version=1, parallel=True)
def append_features(
    context: Context, data: dict[str, Path], networks: list[Path], dimension: int
) -> None:
    """The parent's HMMs with the longer features and single Gaussians: a start for ML training."""
    source = TrainingData(**data)
    parent, shards = load_model(source.model), shards_of(source.features)
    loaded = tuple(load_network(folder).network for folder in networks)
    klt = estimate_klt(context.sum(_gather_outputs, shards, source, loaded, ()), dimension)
    features = NeuralFeatures(parent.transforms, loaded, klt)
    mixtures = single_gaussians(GaussianStats(context.sum(_gather_pdfs, shards, source, features)))
    save_model(context.out, AcousticModel(parent.features, (features,), parent.hmm, mixtures))


@step(version=2, parallel=True)
def adapt_networks(
    context: Context, data: dict[str, Path], schedule: Schedule, hardware: Hardware
) -> None:
    """Only the networks' weights change, so the features still suit the KLT and the mixtures."""
    source = TrainingData(**data)
    model = load_model(source.model)
    features, *later = model.transforms
    if not isinstance(features, NeuralFeatures):
        raise MeetrecError("the model that it starts `from` has no neural features")
    networks, history = [], []
    for number, network in enumerate(features.networks):
        examples = write_examples(context, context.scratch / str(number), source, network.inputs)
        trained = fit(context, network, examples, schedule, hardware)
        networks.append(trained.network)
        history += [row | {"network": network.architecture.kind} for row in trained.history]
    adapted = replace(features, networks=tuple(networks))
    save_model(context.out, replace(model, transforms=(adapted, *later)))
    write_json(context.out / "history.json", history)


@step(version=1, parallel=True)
def standardize_features(context: Context, data: dict[str, Path], adapted: Path) -> None:
    """Keeps the KLT's axes, and gives them again the zero mean and unit variance of training."""
    source, model = TrainingData(**data), load_model(adapted)
    features, *later = model.transforms
    assert isinstance(features, NeuralFeatures)
    shards = shards_of(source.features)
    sums = context.sum(_gather_outputs, shards, source, features.networks, [features.klt])
    features = replace(features, klt=features.klt.then(estimate_normalizer(sums)))
    save_model(context.out, replace(model, transforms=(features, *later)))
