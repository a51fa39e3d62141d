"""More epochs for the networks behind the parent's features. The KLT and the mixtures stay."""

from dataclasses import dataclass

from meetrec.neural.options import Hardware, Schedule
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.plan.networks import hardware_of, training_data
from meetrec.pipeline.steps.neural_features import adapt_networks, standardize_features


@dataclass(frozen=True, kw_only=True)
class Options(Hardware):
    schedule: Schedule
    standardize: bool = False  # give the KLT's outputs zero mean and unit variance on `data`


def plan(training: Training, options: Options) -> PlannedModel:
    data = training_data(training)
    job = adapt_networks(
        f"model {training.name}",
        data=data,
        schedule=options.schedule,
        hardware=hardware_of(options),
    )
    if options.standardize:
        job = standardize_features(f"standardised {training.name}", data=data, adapted=job)
    return training.kept_parent.with_job(job)
