"""Maximum likelihood, with a new tree or the parent's."""

from meetrec.errors import MeetrecError
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.training import train_ml
from meetrec.pipeline.steps.training_options import TrainOptions


def plan(training: Training, options: TrainOptions) -> PlannedModel:
    name, parent = training.name, training.parent
    features, key = training.features, f"models.{name}"
    if (options.context == "none") != (parent is None):
        raise MeetrecError(f"{key}: monophones, and only they, start from no other model")
    if parent and options.transform == "parent" and parent.features != features:
        raise MeetrecError(f"{key}: with other features than {parent.name}, set `transform`")
    if parent and parent.features.frame_seconds != features.frame_seconds:
        raise MeetrecError(f"{key}: its frame shift differs from that of {parent.name}")
    job = train_ml(
        f"model {name}",
        features=training.stored_features,
        feature_options=features,
        lexicon=training.lexicon,
        parent=parent and parent.job,
        alignments=parent and training.alignments,
        options=options,
    )
    if parent and options.keep_tree:
        return parent.with_job(job, name=name, features=features)
    if parent:
        return parent.with_job(job, name=name, hmm=job, features=features)
    phones = training.plan.language.base_lexicon(training.phone_set)
    return PlannedModel(name, job, job, phones, training.phone_set, features)
