"""The jobs that give denominator lattices, which all criteria share."""

from dataclasses import replace
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.step import Job, Step
from meetrec.pipeline.steps.denominators import DenominatorOptions, make_denominators, train_unigram
from meetrec.pipeline.steps.discriminative import LatticeTraining


def parent_of(training: Training) -> PlannedModel:
    """For a trainer that keeps its parent's features and tree."""
    key, parent = f"models.{training.name}", training.parent
    if parent is None:
        raise MeetrecError(f"{key}: say which model it starts `from`")
    if parent.features != training.features:
        raise MeetrecError(f"{key}: it must keep the features of {parent.name}")
    return parent


def plan_denominators(
    training: Training, model: PlannedModel, options: DenominatorOptions | None = None
) -> Job:
    """Lattices of the training set by `model`; `arguments["speakers"]` is their adaptation.

    With no `options`, a model that was itself trained on lattices of this set hands them on:
    such training changes neither the HMMs nor the features that CMLLR sees.
    """
    plan, data, features = training.plan, training.data, training.stored_features
    earlier = model.job.arguments.get("denominators")
    if options is None and earlier and earlier.arguments["features"].name == features.name:
        return earlier
    segments, lexicon = plan.data.training_set(data), training.lexicon
    lm = train_unigram(f"unigram of train {data}", segments=segments, lexicon=lexicon)
    return make_denominators(
        f"lattices of train {data} by {model.name}",
        features=features,
        model=model.job,
        speakers=plan.alignments(model, data),
        alignments=plan.alignments(model, training.config.align_on or data),
        lexicon=lexicon,
        lm=lm,
        graph=plan.graph(model, lexicon, lm),
        options=options or DenominatorOptions(),
    )


def plan_on_lattices(
    trainer: Step, training: Training, parent: PlannedModel, options: LatticeTraining, **more: Any
) -> PlannedModel:
    """The model that `trainer` makes of `parent` and its lattices. The two share graphs."""
    denominators = plan_denominators(training, parent, options.lattices)
    job = trainer(
        f"model {training.name}",
        features=training.stored_features,
        parent=parent.job,
        speakers=denominators.arguments["speakers"],
        denominators=denominators,
        options=options,
        **more,
    )
    return replace(parent, job=job)
