"""Mixtures for each gender, beside those of the parent. A pass chooses with `adapt: [gender]`."""

from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.gender import GenderOptions, find_genders, train_genders


def plan(training: Training, options: GenderOptions) -> PlannedModel:
    parent = training.kept_parent
    segments = training.plan.data.training_set(training.data)
    job = train_genders(
        f"model {training.name}",
        features=training.stored_features,
        parent=parent.job,
        alignments=training.alignments,
        adaptations=training.plan.alignments(parent, training.data),
        genders=find_genders(f"genders of {segments.label}", segments=segments),
        options=options,
    )
    return parent.with_job(job)
