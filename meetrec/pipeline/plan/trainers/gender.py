"""Mixtures for each gender, beside those of the parent. A pass chooses with `adapt: [gender]`."""

from dataclasses import replace

from meetrec.errors import MeetrecError
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.gender import GenderOptions, find_genders, train_genders

Options = GenderOptions


def plan(training: Training) -> PlannedModel:
    alignments, parent = training.alignments, training.parent
    assert parent
    if training.features != parent.features:
        raise MeetrecError(f"models.{training.name}: it must keep the features of {parent.name}")
    segments = training.plan.data.training_set(training.data)
    job = train_genders(
        f"model {training.name}",
        features=training.stored_features,
        parent=parent.job,
        alignments=alignments,
        adaptations=training.plan.alignments(parent, training.data),
        genders=find_genders(f"genders of {segments.label}", segments=segments),
        options=training.options,
    )
    return replace(parent, job=job)
