"""The jobs that give denominator lattices, which all criteria share."""

from dataclasses import replace
from typing import Any, Protocol

from meetrec.errors import MeetrecError
from meetrec.pipeline.plan.models import Denominators, PlannedModel, Training
from meetrec.pipeline.step import Step
from meetrec.pipeline.steps.denominators import DenominatorOptions


class LatticeChoice(Protocol):
    """The options of a trainer that say where its lattices come from."""

    @property
    def lattices(self) -> DenominatorOptions | None: ...
    @property
    def lattices_of(self) -> str | None: ...


def plan_denominators(
    training: Training, model: PlannedModel, options: DenominatorOptions | None = None
) -> Denominators:
    """Lattices of the training set by `model`.

    With no `options`, a model that was itself trained on lattices of this set reuses them:
    such training changes neither the HMMs nor the features before CMLLR.
    """
    plan, data, features = training.plan, training.data, training.stored_features
    earlier = model.trained_on
    if options is None and earlier and earlier.features.name == features.name:
        return earlier
    return plan.lattices(model, data, training.config.align_on, options)


def _lattices_of_other_model(
    training: Training, parent: PlannedModel, options: LatticeChoice
) -> Denominators:
    """Every iteration scores the lattices anew, so only their states and frames must fit."""
    maker = training.plan.model(str(options.lattices_of), training.data)
    framings = {
        (each.cepstra.sample_frequency, each.cepstra.frame_length, each.cepstra.frame_shift)
        for each in (maker.features, parent.features)
    }
    if maker.hmm.name != parent.hmm.name or len(framings) > 1:
        key = f"models.{training.name}.lattices_of"
        raise MeetrecError(f"{key}: {maker.name} and {parent.name} differ in their tree or frames")
    as_maker = replace(training, features=maker.features, warp_data=maker.warp_data)
    return plan_denominators(as_maker, maker, options.lattices)


def plan_on_lattices(
    trainer: Step, training: Training, parent: PlannedModel, options: LatticeChoice, **more: Any
) -> PlannedModel:
    """The model that `trainer` makes of `parent` and its lattices. The two share graphs."""
    if options.lattices_of:
        denominators = _lattices_of_other_model(training, parent, options)
        speakers = training.plan.alignments(parent, training.data)
    else:
        denominators = plan_denominators(training, parent, options.lattices)
        speakers = denominators.speakers
    job = trainer(
        f"model {training.name}",
        features=training.stored_features,
        parent=parent.job,
        speakers=speakers,
        denominators=denominators.job,
        options=options,
        **more,
    )
    return parent.with_job(job, trained_on=denominators)
