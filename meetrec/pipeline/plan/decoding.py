"""The jobs of a pass that listens to the audio: features, adaptation and search."""

from dataclasses import dataclass, field, replace
from typing import Any

from meetrec.adapt.speaker import AdaptOptions
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.pipeline.options import build, merged
from meetrec.pipeline.plan.features import features_of
from meetrec.pipeline.plan.models import PlannedModel
from meetrec.pipeline.plan.request import Lattices, PassRequest
from meetrec.pipeline.plan.rescoring import decoding_lexicon
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.adaptation import adapt_speakers
from meetrec.pipeline.steps.decoding import decode
from meetrec.pipeline.steps.models import package_model
from meetrec.search.beam import SearchOptions


@dataclass(frozen=True)
class DecodingConfig:
    model: str
    lm: str = "graph"
    lattices: str | None = None  # the pass whose lattices it searches, in place of a graph
    supervision: str | None = None  # the pass whose words it adapts to
    adapt: tuple[str, ...] = ()
    frame_shift: float | None = None  # ms, in place of the one that the model was trained with
    adaptation: dict[str, Any] = field(default_factory=dict)  # changes to the top-level sections
    search: dict[str, Any] = field(default_factory=dict)


def plan_decoding(request: PassRequest, section: dict[str, Any]) -> Lattices:
    config, models = build(DecodingConfig, section, f"passes.{request.name}"), request.models
    model, lm = request.model(config.model), models.language.lm(config.lm)
    lexicon = decoding_lexicon(models, model, config.lm)
    package = package_model(f"folder of {model.name}", model=model.job, lexicon=lexicon, lm=lm)
    models.packages[model.name] = package
    training = models.data.training_set(model.data)
    heard = _with_frame_shift(model.features, config.frame_shift, request.name)
    features = features_of(request.test.segments, heard, training)
    graph: Job | dict[str, Job] = models.graph(model, lexicon, lm)
    if config.lattices:
        earlier = request.earlier(config.lattices)
        graph = {"lattices": earlier.lattices.job, "weights": earlier.weights}
        graph |= {"lexicon": lexicon, "lm": lm}
    job = decode(
        f"pass {request.label}",
        features=features,
        model=model.job,
        graph=graph,
        adaptation=_adaptation(request, config, model, features, lexicon),
        options=build(SearchOptions, merged(request.config["search"], config.search), "search"),
        frame_seconds=None if heard == model.features else heard.frame_seconds,
    )
    # Whoever reads these lattices' alignments needs the features that they were made from.
    model = replace(model, features=heard)
    return Lattices(job, model, lexicon, config.lm, from_graph=not config.lattices)


def _with_frame_shift(features: FeatureOptions, shift: float | None, name: str) -> FeatureOptions:
    if shift is None:
        return features
    if not 1 <= shift <= 100:
        raise MeetrecError(f"passes.{name}.frame_shift must be from 1 to 100 ms, not {shift:g}")
    return replace(features, cepstra=replace(features.cepstra, frame_shift=shift))


def _adaptation(
    request: PassRequest, config: DecodingConfig, model: PlannedModel, features: Job, lexicon: Job
) -> Job | None:
    if not config.adapt:
        return None
    if config.supervision is None:
        raise MeetrecError(f"passes.{request.name}: name the pass that gives its `supervision`")
    section = merged(request.config["adaptation"], config.adaptation)
    return adapt_speakers(
        f"adaptation of {request.label}",
        features=features,
        model=model.job,
        lexicon=lexicon,
        supervision=request.earlier(config.supervision).words,
        options=build(AdaptOptions, section | {"methods": config.adapt}, "adaptation"),
    )
