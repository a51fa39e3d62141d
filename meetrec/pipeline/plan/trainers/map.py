"""ML-MAP from a model of another domain; with `then`, MMI-MAP or MPE-MAP."""

from dataclasses import dataclass, replace

from meetrec.pipeline.plan.denominators import plan_on_lattices
from meetrec.pipeline.plan.models import PlannedModel, Training
from meetrec.pipeline.steps.discriminative import DiscriminativeOptions, train_discriminative
from meetrec.pipeline.steps.domain import MapOptions, train_map


@dataclass(frozen=True)
class Options(MapOptions):
    then: DiscriminativeOptions | None = None  # starts from the ML-MAP model


def plan(training: Training, options: Options) -> PlannedModel:
    parent = training.kept_parent
    name = f"MAP of {parent.name}" if options.then else training.name
    job = train_map(
        f"model {name}",
        features=training.stored_features,
        lexicon=training.lexicon,
        parent=parent.job,
        alignments=training.alignments,
        options=MapOptions(options.tau, options.iterations, options.realign, options.mllr_depth),
    )
    adapted = parent.with_job(job, name=name)
    if options.then is None:
        return adapted
    # The adapted model fits this set, and no longer the parallel one: it aligns for itself.
    own = replace(training, config=replace(training.config, align_on=None))
    return plan_on_lattices(train_discriminative, own, adapted, options.then, prior_tau=options.tau)
