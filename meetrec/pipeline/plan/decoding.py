"""The jobs of a decoding pass: features, adaptation and search."""

from dataclasses import dataclass, field, replace
from typing import Any

from meetrec.adapt.options import BEFORE_SEARCH, METHODS, WITHIN_SEARCH, AdaptOptions
from meetrec.components.kinds import declares
from meetrec.errors import MeetrecError, warn_once
from meetrec.features.extraction import FeatureOptions
from meetrec.pipeline.options import build, merged
from meetrec.pipeline.plan.models import PlannedModel
from meetrec.pipeline.plan.pretrained import CtcConfig, WhisperConfig, plan_ctc, plan_whisper
from meetrec.pipeline.plan.request import Lattices, PassRequest, Scoring, Search
from meetrec.pipeline.plan.rescoring import decoding_lexicon
from meetrec.pipeline.saved_passes import PHONE_LOOP
from meetrec.pipeline.step import Job
from meetrec.pipeline.steps.adaptation import adapt_speakers
from meetrec.pipeline.steps.decoding import decode
from meetrec.pipeline.word_calibration import DEFAULT_CALIBRATION
from meetrec.search.beam import SearchOptions

_FOR_AN_HMM = ("supervision", "adapt", "adaptation", "lattices", "frame_shift")
# Adapted scores are sharp, so a wide beam is needed to keep competing hypotheses. The graph of a
# lattice is small, so fewer active tokens are enough.
_WITHIN_LATTICES = SearchOptions(beam=18, lattice_beam=10, max_active=3000)


@dataclass(frozen=True)
class DecodingConfig:
    model: str  # a name under `models`, NAME@DATA, or a model folder
    lm: str | None = "graph"  # a name under `lm.models`; null only for a CTC model
    lattices: str | None = None  # the pass whose lattices it searches, in place of a graph
    supervision: tuple[str, ...] = ()  # a pass, several to intersect, or the phone loop
    # of `cmllr` (fMLLR), `mllr`, `gender`, `incremental_cmllr` and `incremental_vtln`
    adapt: tuple[str, ...] = ()
    frame_shift: float | None = None  # ms, in place of the one that the model was trained with
    adaptation: dict[str, Any] = field(default_factory=dict)  # changes to the top-level section
    search: dict[str, Any] = field(default_factory=dict)  # changes to the top-level section


@declares(shorthand="lattices")
def plan_reuse(request: PassRequest, lattices: str) -> Lattices:
    """The lattices of another pass as they are, to rescore them."""
    return request.earlier(lattices).lattices


@declares(shorthand="model")
def plan_decoding(request: PassRequest, options: DecodingConfig) -> Lattices:
    """A search by one of the system's models, in a graph or in another pass's lattices."""
    if (model := request.model(options.model)).is_ctc or model.whisper_language:
        return _plan_finetuned(request, options)
    if request.model(options.model).is_chain:
        options = _unadapted(request, options)
    return _plan_search(request, options)


def _unadapted(request: PassRequest, config: DecodingConfig) -> DecodingConfig:
    """Drop the adaptation options, so that any system may name a chain model as its `am`."""
    if unused := [name for name in _FOR_AN_HMM if name != "lattices" and getattr(config, name)]:
        warn_once(
            f"passes.{request.name}: {config.model} is a chain model, and does without"
            f" {', '.join(unused)}; system=single is all that it needs"
        )
    return replace(config, supervision=(), adapt=(), adaptation={}, frame_shift=None)


def _plan_finetuned(request: PassRequest, config: DecodingConfig) -> Lattices:
    """A pass by a model that the recipe fine-tunes, which any system may name as its `am`."""
    key, model = f"passes.{request.name}", request.model(config.model)
    request.models.finetuned_folders[model.name] = model.job
    kind, unused = "a CTC model", [name for name in _FOR_AN_HMM if getattr(config, name)]
    if model.whisper_language:
        kind = "a Whisper model"
        unused += ["search"] * bool(config.search) + ["lm"] * (config.lm not in ("graph", None))
    if unused:
        warn_once(f"{key}: {model.name} is {kind}, and does without {', '.join(unused)}")
    if model.whisper_language:
        whisper = WhisperConfig(
            language=model.whisper_language, per_speaker=model.decodes_per_speaker
        )
        lattices = plan_whisper(request, model.job, whisper)
        return replace(lattices, skips_rescoring=True)
    return plan_ctc(request, model.job, CtcConfig(config.lm, config.search), model.name)


def _plan_search(request: PassRequest, config: DecodingConfig) -> Lattices:
    if config.lm is None:
        raise MeetrecError(f"passes.{request.name}.lm must be given for a model with an HMM")
    models = request.models
    model, lm = request.model(config.model), models.language.lm(config.lm)
    lexicon = decoding_lexicon(models, model, config.lm)
    feature_options = _with_frame_shift(model.features, config.frame_shift, request.name)
    features = models.features_for(replace(model, features=feature_options), request.test.segments)
    search = Search(
        model.name,
        model.job,
        lexicon,
        lm,
        models.graph(model, lexicon, lm),
        _search_options(request, config),
        _adapt_options(request, config, METHODS),
        within=request.earlier(config.lattices) if config.lattices else None,
        frame_shift=config.frame_shift,
    )
    graph: Job | dict[str, Job] = search.graph
    if search.within:
        graph = {"lattices": search.within.lattices.job, "weights": search.within.weights}
        graph |= {"lexicon": lexicon, "lm": lm}
    incremental = _adapt_options(request, config, WITHIN_SEARCH)
    from_audio = "incremental_vtln" in config.adapt
    if from_audio and not feature_options.vtln:
        raise MeetrecError(f"passes.{request.name}: incremental_vtln needs a model with VTLN")
    adaptation = _adaptation(request, config, model, features, lexicon)
    if adaptation:
        names = [name for name in config.supervision if name != PHONE_LOOP]
        search = replace(search, supervision=tuple(map(request.earlier, names)))
    job = decode(
        f"pass {request.label}",
        features=request.test.segments if from_audio else features,
        model=model.job,
        graph=graph,
        adaptation=adaptation,
        options=search.options,
        frame_seconds=None if feature_options == model.features else feature_options.frame_seconds,
        incremental=incremental,
        from_audio=replace(feature_options, warp_model=None) if from_audio else None,
        hardware=models.inference,
    )
    # Later steps that read these lattices' alignments need the same frame shift.
    model = replace(model, features=feature_options)
    scoring = None if incremental else Scoring(features, model.job, adaptation)
    return Lattices(
        job,
        model,
        lexicon,
        config.lm,
        not config.lattices,
        scored_by=scoring,
        search=search,
        calibration=DEFAULT_CALIBRATION,
    )


def _search_options(request: PassRequest, config: DecodingConfig) -> SearchOptions:
    section = request.config["search"]
    if config.lattices:
        usual = build(SearchOptions, section, "search")
        section = section | {
            "beam": max(usual.beam, _WITHIN_LATTICES.beam),
            "lattice_beam": max(usual.lattice_beam, _WITHIN_LATTICES.lattice_beam),
            "max_active": min(usual.max_active, _WITHIN_LATTICES.max_active),
        }
    return build(SearchOptions, merged(section, config.search), "search")


def _with_frame_shift(features: FeatureOptions, shift: float | None, name: str) -> FeatureOptions:
    if shift is None:
        return features
    if not 1 <= shift <= 100:
        raise MeetrecError(f"passes.{name}.frame_shift must be from 1 to 100 ms, not {shift:g}")
    return replace(features, cepstra=replace(features.cepstra, frame_shift=shift))


def _adapt_options(
    request: PassRequest, config: DecodingConfig, stage: tuple[str, ...]
) -> AdaptOptions | None:
    """For those of the pass's methods that belong to this `stage`, if it has any."""
    section = merged(request.config["adaptation"], config.adaptation)
    options = build(AdaptOptions, section | {"methods": config.adapt}, "adaptation")
    methods = tuple(method for method in stage if method in config.adapt)
    return replace(options, methods=methods) if methods else None


def _adaptation(
    request: PassRequest, config: DecodingConfig, model: PlannedModel, features: Job, lexicon: Job
) -> Job | None:
    """The job that estimates speaker transforms (CMLLR, MLLR, gender) before the search."""
    options, key = _adapt_options(request, config, BEFORE_SEARCH), f"passes.{request.name}"
    if options is None:
        return None
    if not config.supervision and options.methods != ("gender",):
        raise MeetrecError(f"{key}: name the pass that gives its `supervision`, or {PHONE_LOOP}")
    if PHONE_LOOP in config.supervision and len(config.supervision) > 1:
        raise MeetrecError(f"{key}: {PHONE_LOOP} has no words to intersect with a pass's")
    if PHONE_LOOP in config.supervision and PHONE_LOOP in request.config["passes"]:
        raise MeetrecError(f"{key}: {PHONE_LOOP} is a kind of supervision; rename that pass")
    words = [request.earlier(n).raw_words for n in config.supervision if n != PHONE_LOOP]
    return adapt_speakers(
        f"adaptation of {request.label}",
        features=features,
        model=model.job,
        lexicon=lexicon if words else None,
        supervision=words[0] if len(words) == 1 else words or None,
        options=options,
    )
