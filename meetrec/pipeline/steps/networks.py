"""Training a network, in one process or several, and the hybrid model that scores with it."""

import shutil
import uuid
from dataclasses import dataclass, replace
from pathlib import Path

from meetrec.formats.files import write_json
from meetrec.neural.features import estimate_normalizer
from meetrec.neural.inputs import input_transforms, target_classes
from meetrec.neural.network import HybridScorer, Network, TrainedNetwork
from meetrec.neural.options import Architecture, Hardware, Schedule
from meetrec.pipeline.data import shards_of
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.network_examples import StoredExamples, TrainingData, write_examples

_KIND, _CHECKPOINT = "network", "network checkpoint"


@dataclass(frozen=True)
class _Run:
    label: str
    network: Network
    examples: StoredExamples
    schedule: Schedule
    hardware: Hardware
    checkpoint: Path
    rendezvous: Path


def _train_rank(rank: int, run: _Run) -> TrainedNetwork | None:
    from meetrec.neural.devices import process_group
    from meetrec.neural.training import train

    # Read before the processes meet, so that none of them has written a newer one yet.
    resume = load_record(run.checkpoint, _CHECKPOINT) if run.checkpoint.exists() else None
    with process_group(run.hardware, rank, run.rendezvous):
        trained = train(
            run.network,
            run.examples.open(),
            run.schedule,
            run.hardware,
            resume,
            lambda checkpoint: save_record(run.checkpoint, _CHECKPOINT, checkpoint),
            run.label,
            rank,
        )
    return None if rank else trained


def fit(
    context: Context,
    network: Network,
    examples: StoredExamples,
    schedule: Schedule,
    hardware: Hardware,
) -> TrainedNetwork:
    """Train on a worker, going on from the checkpoint beside the examples if there is one."""
    checkpoint, rendezvous = examples.folder / "checkpoint.npz", context.scratch / uuid.uuid4().hex
    if checkpoint.exists():
        context.say(f"resuming after update {load_record(checkpoint, _CHECKPOINT).step:,}")
    run = _Run(context.label, network, examples, schedule, hardware, checkpoint, rendezvous)
    if hardware.processes == 1:
        return context.map(_train_rank, [0], run)[0]
    # They wait for each other, so they cannot queue for the shared workers.
    executor = LocalExecutor(hardware.processes)
    try:
        results = executor.map(_train_rank, [(rank, run) for rank in range(hardware.processes)])
        trained, *_ = [context.charge(result) for result in results]
        return trained
    finally:
        executor.close()


def load_network(folder: Path) -> TrainedNetwork:
    return load_record(folder / "network.npz", _KIND)


@step(version=1, parallel=True)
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
