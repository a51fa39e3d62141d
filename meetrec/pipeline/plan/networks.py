"""What the plans of the neural trainers share."""

from dataclasses import dataclass, fields

from meetrec.errors import MeetrecError
from meetrec.neural.options import Architecture, Hardware, Schedule
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.networks import train_network


@dataclass(frozen=True)
class NetworkConfig:
    architecture: Architecture
    schedule: Schedule


def parent_of(training: Training) -> PlannedModel:
    parent, key = training.parent, f"models.{training.name}"
    if parent is None:
        raise MeetrecError(f"{key}: say which model it starts `from`")
    if parent.features != training.features:
        raise MeetrecError(f"{key}: its features must be those of {parent.name}")
    return parent


def hardware_of(training: Training) -> Hardware:
    """The trainers' options extend Hardware, so that `device` and the like are keys of a model."""
    return Hardware(
        **{each.name: getattr(training.options, each.name) for each in fields(Hardware)}
    )


def training_data(training: Training) -> dict[str, Job]:
    """The fields of a TrainingData, with the parent's alignments."""
    parent = parent_of(training)
    return {
        "features": training.stored_features,
        "model": parent.job,
        "alignments": training.alignments,
    }


def plan_network(training: Training, config: NetworkConfig, data: dict[str, Job]) -> Job:
    """Models that ask for the same network share it."""
    if config.architecture.chosen["reads"] == "bands" and not training.features.chosen["cepstral"]:
        kinds = config.architecture.kind, training.features.kind
        raise MeetrecError(
            "models.{}: {} needs cepstra, and {} gives none".format(training.name, *kinds)
        )
    return train_network(
        f"{config.architecture.kind} network of {training.name}",
        data=data,
        architecture=config.architecture,
        schedule=config.schedule,
        hardware=hardware_of(training),
    )
