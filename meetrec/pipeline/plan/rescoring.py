"""The jobs that give a pass its decoding lexicon and rescore its lattices."""

import importlib.util
from dataclasses import replace
from typing import Any

from meetrec.errors import MeetrecError, warn_once
from meetrec.pipeline.options import choose, folder_or_hub_name
from meetrec.pipeline.plan.language_models import LmPlan
from meetrec.pipeline.plan.lm_options import Durations, Neural
from meetrec.pipeline.plan.models import ModelPlan, PlannedModel
from meetrec.pipeline.plan.request import Lattices, PassRequest
from meetrec.pipeline.rescorers import RESCORING_BEAM
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps import rescoring as steps
from meetrec.pipeline.steps.pronunciation_probabilities import weigh_lexicon


def _training_alignments(models: ModelPlan, model: PlannedModel) -> dict[str, Job]:
    """Alignments by the first model with this tree, so that its descendants share one graph."""
    first = next((m for m in models.planned.values() if m.job.name == model.hmm.name), model)
    return {
        "features": models.training_features(first.data, first),
        "alignments": models.alignments(first, first.data),
        "model": first.job,
    }


def decoding_lexicon(models: ModelPlan, model: PlannedModel, lm_name: str) -> Job:
    lexicon = models.language.lexicon_of_lm(model.phone_set, lm_name)
    if (options := models.language.lms.options[lm_name].pronunciations) is None:
        return lexicon
    return weigh_lexicon(
        f"pronunciation probabilities of {model.hmm.label}",
        lexicon=lexicon,
        options=options,
        **_training_alignments(models, model),
    )


def plan_rescoring(request: PassRequest, lattices: Lattices, name: str, weights: Job) -> Lattices:
    """`weights` were tuned for `lattices`."""
    lms, key = request.models.language.lms, f"passes.{request.name}.rescore"
    options, label = choose(key, name, lms.options), f"{name} rescoring of {request.label}"
    if lattices.skips_rescoring:
        warn_once(f"{key}: Whisper gives one path, so {name} has nothing to rescore")
        return lattices
    given = {"lattices": lattices.job, "weights": weights}
    if isinstance(options, Durations):
        model = lattices.aligned_by(f"{key}: {name}")
        durations = steps.learn_durations(
            f"durations of {model.hmm.label}",
            pause_weight=options.pause_weight or None,
            **_training_alignments(request.models, model),
        )
        job = steps.rescore_durations(
            label,
            segments=request.test.segments,
            durations=durations,
            model=model.job,
            weight=options.weight,
            **given,
        )
        saved = {"kind": "durations", "files": durations, "weight": options.weight}
    else:
        job, saved = _with_lm(lms, lattices, name, key, label, given)
    if search := lattices.search:
        rescorers = (*search.rescorers, {"name": name, "weights": weights, **saved})
        lattices = replace(lattices, search=replace(search, rescorers=rescorers))
    return replace(lattices, job=job, scored_by=None, rescored_by=(*lattices.rescored_by, name))


def _with_lm(
    lms: LmPlan, lattices: Lattices, name: str, key: str, label: str, given: dict[str, Job]
) -> tuple[Job, dict[str, Any]]:
    """The job, and what a model folder keeps of its rescorer."""
    options = lms.options[name]
    if lattices.lm is None:
        raise MeetrecError(f"{key}: these lattices hold no LM's scores for {name} to replace")
    earlier = [n for n in lattices.rescored_by if not isinstance(lms.options[n], Durations)]
    if earlier and (
        not isinstance(options, Neural) or isinstance(lms.options[earlier[-1]], Neural)
    ):
        raise MeetrecError(
            f"{key}: {name} cannot follow {earlier[-1]}; use one n-gram model or mixture, and then"
            " at most one neural model"
        )
    old = lms.planned(earlier[-1] if earlier else lattices.lm, key)
    from_graph = lattices.from_graph and not earlier
    new = None if isinstance(options, Neural) else lms.planned(name, key)
    if old.units != (new and new.units):
        raise MeetrecError(f"{key}: {name} and {lattices.lm} are not over the same units")
    if new:
        searched = lattices.search.options.lattice_beam if lattices.search else 0
        beam = searched if searched > RESCORING_BEAM else None
        job = steps.rescore_lattices(
            label, old=old.job, new=new.job, from_graph=from_graph, beam=beam, **given
        )
        return job, {"kind": "lm", "files": new.job, "beam": beam}
    if not importlib.util.find_spec("transformers"):
        raise MeetrecError(f"{key}: {name} needs meetrec's `pretrained` extra")
    model = folder_or_hub_name(options.model, f"lm.models.{name}.model")
    network = vars(options) | {"model": model}
    job = steps.rescore_nbest(label, old=old.job, from_graph=from_graph, options=network, **given)
    saved = {"kind": "neural", "weight": options.weight, "nbest": options.nbest}
    return job, saved | {"model" if isinstance(model, str) else "files": model}
