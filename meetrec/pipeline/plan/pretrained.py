"""The jobs of a pass by a pretrained model."""

from dataclasses import dataclass, field, replace
from typing import Any

from meetrec.components.kinds import declares
from meetrec.errors import MeetrecError
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.options import build, existing, folder_or_hub_name, merged
from meetrec.pipeline.plan.models import ModelPlan
from meetrec.pipeline.plan.request import Lattices, PassRequest, Search
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps import ctc
from meetrec.pipeline.steps.scoring import TuneOptions
from meetrec.pipeline.steps.whisper import attribute_words, hear_windows
from meetrec.pretrained.hub import model_kind
from meetrec.pretrained.languages import ENGLISH
from meetrec.pretrained.whisper import WhisperOptions
from meetrec.search.beam import SearchOptions

# A CTC model's scores are posteriors, and far sharper than an HMM's: the usual settings do not fit.
_CTC_SEARCH = {"acoustic_scale": 1.0, "beam": 24, "lattice_beam": 8, "max_active": 3000}
_CTC_WEIGHTS = Weights(0.8, -1.0)
_CTC_GRID = TuneOptions((0.3, 0.45, 0.6, 0.8, 1, 1.3, 1.7), (-3, -2, -1, 0, 1))


@dataclass(frozen=True)
class WhisperConfig(WhisperOptions):
    text: Any = None  # a file whose rare words go into the prompt
    overlaps: bool = True  # decode overlapped turns again, for the speaker who got no words
    per_speaker: bool = False  # decode each speaker's turns alone, and not whole channels


@dataclass(frozen=True)
class CtcConfig:
    lm: str | None = None  # for a CTC model: a name under `lm.models`, or else greedy decoding
    # for a CTC model with an `lm`: keys as in the top-level section, with defaults of its own
    search: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class PretrainedConfig(WhisperConfig, CtcConfig):
    pretrained: str  # a folder, a name on the hub, or a fine-tuned model under `models`


@declares(shorthand="pretrained")
def plan_pretrained(request: PassRequest, options: PretrainedConfig) -> Lattices:
    """Whisper, or a CTC model such as wav2vec 2.0."""
    key = f"passes.{request.name}"
    models = request.models
    data = models.data.conditions[request.test.condition].data
    model, kind = find_model_or_trained(models, options.pretrained, data, f"{key}.pretrained")
    for name, default in vars(CtcConfig() if kind == "whisper" else WhisperConfig()).items():
        if getattr(options, name) != default:
            raise MeetrecError(f"{key}: {name} is not an option of a {kind} model")
    if kind == "whisper":
        return plan_whisper(request, model, options)
    return plan_ctc(request, model, options)


def find_model(name: str, key: str) -> tuple[str | Source, str]:
    """As a step takes it, and its kind: `whisper` or `ctc`."""
    model = folder_or_hub_name(name, key)
    if (kind := model_kind(model.path if isinstance(model, Source) else model)) == "other":
        raise MeetrecError(f"{key}: {name} is neither Whisper nor a CTC model")
    return model, kind


def find_model_or_trained(
    models: ModelPlan, name: str, data: str, key: str
) -> tuple[str | Source | Job, str]:
    """As `find_model`, but a name under `models` is that model, as trained on `data`."""
    if not models.has(name):
        return find_model(name, key)
    model = models.model(name, data)
    if not (model.whisper_language or model.is_ctc):
        raise MeetrecError(f"{key}: {name} is neither Whisper nor a CTC model")
    models.finetuned_folders[model.name] = model.job
    return model.job, "whisper" if model.whisper_language else "ctc"


def plan_whisper(
    request: PassRequest, model: str | Source | Job, config: WhisperConfig
) -> Lattices:
    segments = request.test.segments
    label = f"{request.label}, per speaker" if config.per_speaker else request.label
    text = config.text and Source(existing(config.text, f"passes.{request.name}.text"))
    per_speaker = config.per_speaker or None  # None is left out of a step's identity
    given: dict[str, Any] = {"segments": segments, "model": model, "per_speaker": per_speaker}
    options = WhisperOptions(
        config.beam, config.verbatim, config.fallback, config.language, config.translate
    )
    given |= {"options": options, "hardware": request.models.inference}
    first = hear_windows(f"pass {label}", **given, text=text)
    given["text"] = None  # Whisper tends to recite a glossary where there is little speech
    decodings = [first, hear_windows(f"gaps in {label}", **given, after=[first])]
    overlaps = None
    # Two translations of one stretch share too few words for the repeated ones to be found.
    is_translated = options.translate and options.language != ENGLISH
    if config.overlaps and not (is_translated or per_speaker):
        # No fallback: a gap here is most often a speaker who is masked by a louder one.
        given["options"] = replace(options, verbatim=False, fallback=False)
        overlaps = hear_windows(f"overlaps in {label}", **given, after=decodings, overlaps=True)
    job = attribute_words(
        f"speakers of {label}",
        segments=segments,
        hearings=decodings,
        overlaps=overlaps,
        language=None if options.written_language == ENGLISH else options.language,
        per_speaker=per_speaker,
    )
    return Lattices(job, weights=Weights())


def plan_ctc(
    request: PassRequest, model: str | Source | Job, config: CtcConfig, name: str = ""
) -> Lattices:
    """`name` is that of a model which the recipe trains."""
    test, label = request.test, f"pass {request.label}"
    scores = ctc.score_units(
        f"CTC scores of {test.label}",
        segments=test.segments,
        model=model,
        hardware=request.models.inference,
    )
    if config.lm is None:
        return Lattices(ctc.best_units(label, scores=scores, model=model), weights=Weights())
    language = request.models.language
    lm, words = language.lm(config.lm), language.lms.planned(config.lm, "lm").words
    if words and not words.are_plain:
        raise MeetrecError(f"passes.{request.name}.lm: a CTC pass needs an LM of plain words")
    graph = ctc.build_ctc_graph(f"CTC graph for {lm.label}", model=model, lm=lm)
    options = build(SearchOptions, merged(_CTC_SEARCH, config.search), "search")
    return Lattices(
        ctc.search_units(label, scores=scores, graph=graph, options=options),
        lm=config.lm,
        from_graph=True,
        weights=_CTC_WEIGHTS,
        grid=_CTC_GRID,
        search=Search(name, model, None, lm, graph, options) if isinstance(model, Job) else None,
    )
