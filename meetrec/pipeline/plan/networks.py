"""What the plans of the neural trainers share."""

from dataclasses import dataclass, fields

from meetrec.errors import MeetrecError
from meetrec.neural.options import Architecture, Hardware, Schedule
from meetrec.pipeline.plan.models import Training
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.networks import train_network


@dataclass(frozen=True)
class NetworkConfig:
    architecture: Architecture
    schedule: Schedule


def hardware_of(options: Hardware) -> Hardware:
    """The trainers' options extend Hardware, so that `device` and the like are keys of a model."""
    return Hardware(**{each.name: getattr(options, each.name) for each in fields(Hardware)})


def training_data(training: Training) -> dict[str, Job]:
    """The fields of a TrainingData, with the parent's alignments."""
    parent = training.kept_parent
    return {
        "features": training.stored_features,
        "model": parent.job,
        "alignments": training.alignments,
    }


def plan_network(
    training: Training, config: NetworkConfig, data: dict[str, Job], hardware: Hardware
) -> Job:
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
        hardware=hardware_of(hardware),
    )
