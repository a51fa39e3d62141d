"""Training a network, in one process or several, and the hybrid model that scores with it."""

import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from meetrec.formats.files import write_json
from meetrec.neural.features import estimate_normalizer
from meetrec.neural.inputs import input_transforms, target_classes
from meetrec.neural.network import HybridScorer, Network, TrainedNetwork
from meetrec.neural.options import Architecture, Hardware, Schedule
from meetrec.pipeline.data import shards_of
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.ranks import train_on
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.network_examples import StoredExamples, TrainingData, write_examples

_KIND = "network"


def _train(network: Network, examples: StoredExamples, **arguments: Any) -> TrainedNetwork:
    from meetrec.neural.training import train

    return train(network, examples.open(), **arguments)


def fit(
    context: Context,
    network: Network,
    examples: StoredExamples,
    schedule: Schedule,
    hardware: Hardware,
) -> TrainedNetwork:
    """Train on workers, resuming from the checkpoint beside the examples if there is one."""
    options = {"schedule": schedule, "hardware": hardware, "label": context.label}
    train = partial(_train, network, examples, **options)
    return train_on(context, hardware, examples.folder / "checkpoint.npz", train)


def load_network(folder: Path) -> TrainedNetwork:
    return load_record(folder / "network.npz", _KIND)


@step(version=2, parallel=True)
def train_network(
    context: Context,
    data: dict[str, Path],
    architecture: Architecture,
    schedule: Schedule,
    hardware: Hardware,
) -> None:
    """`data` holds the fields of a TrainingData."""
    source = TrainingData(**data)
    model, size = load_model(source.model), shards_of(source.features)[0].frames.shape[1]
    inputs = input_transforms(architecture, model.features, size)
    examples = write_examples(context, context.scratch / "examples", source, inputs)
    classes = {name: int(ids.max()) + 1 for name, ids in target_classes(model.hmm).items()}
    untrained = Network(architecture, inputs, estimate_normalizer(examples.moments), classes, {})
    trained = fit(context, untrained, examples, schedule, hardware)
    save_record(context.out / "network.npz", _KIND, trained)
    write_json(context.out / "history.json", trained.history)


@step(version=1)
def make_hybrid(
    context: Context, parent: Path, network: Path, prior_scale: float, scale: float
) -> None:
    trained = load_network(network)
    scorer = HybridScorer(trained.network, prior_scale * trained.log_priors, scale)
    save_model(context.out, replace(load_model(parent), scorer=scorer))
    shutil.copyfile(network / "history.json", context.out / "history.json")
