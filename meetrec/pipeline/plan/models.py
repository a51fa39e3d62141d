"""The jobs that train the models named under `models`."""

from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from meetrec.components.kinds import Chosen
from meetrec.errors import MeetrecError, warn_once
from meetrec.features.extraction import FeatureOptions
from meetrec.hmm.streams import StreamScorer
from meetrec.lattice.lattice import Weights
from meetrec.neural.options import Hardware
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.options import (
    as_section,
    build,
    choose,
    configured,
    convert,
    existing,
    merged,
    pick,
    unknown,
    with_like,
)
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.plan.features import features_of
from meetrec.pipeline.plan.kinds import TRAINERS
from meetrec.pipeline.plan.language import LanguagePlan
from meetrec.pipeline.records import outside_code
from meetrec.pipeline.saved_passes import saved_passes, search_weights
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps.alignment import align_set
from meetrec.pipeline.steps.denominators import DenominatorOptions, make_denominators, train_unigram
from meetrec.pipeline.steps.graphs import build_graph, build_phone_graph
from meetrec.pipeline.steps.models import open_model

CLOSE = "close"  # the training set whose models have plain names


@dataclass(frozen=True)
class Denominators:
    """Denominator lattices, with the features and speaker transforms that they were made from."""

    job: Job
    features: Job
    speakers: Job


@dataclass(frozen=True)
class PlannedModel:
    name: str
    job: Job  # its folder holds model.npz
    hmm: Job  # the first model with this tree and these transitions: they share graphs
    phones: Job
    phone_set: str | None
    features: FeatureOptions
    data: str = CLOSE  # what it was last trained on
    warp_data: str = CLOSE  # what its VTLN warp model was trained on
    is_ctc: bool = False  # then `job` is a model in transformers' form, and there is no HMM
    has_streams: bool = False
    is_chain: bool = False  # then it has no Gaussians, and scores a lower frame rate
    trained_on: Denominators | None = None  # if `job` is a training on lattices
    weights: Weights | None = None  # that a stored model was tuned to
    whisper_language: str | None = None  # set only for Whisper, whose `job` is as a CTC model's
    decodes_per_speaker: bool = False  # a Whisper model that has learnt to follow one voice

    def with_job(self, job: Job, **changes: Any) -> "PlannedModel":
        """The model that `job` makes of this one. Unless `hmm` changes, the two share graphs."""
        bare = replace(self, job=job, has_streams=False, trained_on=None, weights=None)
        return replace(bare, **changes)


@dataclass(frozen=True)
class ModelConfig:
    """The keys that every model has; any others are the options of its trainer."""

    train: str  # the trainer: one of those below, or your own
    parent: str | None = None  # `from` in YAML: the parent, as NAME, NAME@DATA or a model folder
    data: str | None = None  # by default the training set of the condition
    align_on: str | None = None  # a parallel set, such as the same speech on headsets
    # a name under `feature_sets`; by default the parent's, or the recipe's
    features: str | None = None
    # in place of `lexicon.phone_set`; a model with a parent always has the parent's
    phone_set: str | None = None


@dataclass(frozen=True)
class Training:
    """What a trainer's plan is given."""

    plan: "ModelPlan"
    name: str
    config: ModelConfig
    parent: PlannedModel | None
    data: str
    features: FeatureOptions
    warp_data: str
    phone_set: str | None

    @property
    def stored_features(self) -> Job:
        return self.plan.training_features(self.data, self)

    @property
    def lexicon(self) -> Job:
        return self.plan.training_lexicon(self.phone_set, self.data)

    @property
    def kept_parent(self) -> PlannedModel:
        """For a trainer that keeps its parent's features."""
        key, parent = f"models.{self.name}", self.parent
        if parent is None:
            raise MeetrecError(f"{key}: say which model it starts `from`")
        if parent.features != self.features:
            raise MeetrecError(f"{key}: it must keep the features of {parent.name}")
        return parent

    @property
    def alignments(self) -> Job:
        """The parent's alignments, with its CMLLR (fMLLR) transforms."""
        if self.parent is None:
            raise MeetrecError(f"models.{self.name}: say which model it starts `from`")
        return self.plan.alignments(self.parent, self.config.align_on or self.data)


def read_model(sections: dict[str, Any], name: str, data: str) -> tuple[ModelConfig, Chosen]:
    """The common keys of a model as trained on `data`, and its trainer with its options."""
    key, section = f"models.{name}", with_like("models", name, sections, own="on_data")
    changes = as_section(section.pop("on_data", None), f"{key}.on_data").get(data)
    section = merged(section, as_section(changes, f"{key}.on_data.{data}"))
    if not section.keys() & {"train", "_target_"}:
        if "from" in section:
            raise MeetrecError(f"{key}: say how to `train` it, or which model it is `like`")
        raise unknown("models", name, sections.keys() - {name})
    trainer = pick(TRAINERS, section, key)
    names = [each.replace("parent", "from") for each in ModelConfig.__annotations__]
    common = {each: section.pop(each) for each in names if each in section}
    common["parent"] = convert(str | None, common.pop("from", None), f"{key}.from")
    chosen = configured(trainer, section, key, [*names, "like", "on_data"])
    return build(ModelConfig, common | {"train": trainer.name}, key), chosen


class ModelPlan:
    def __init__(self, config: dict[str, Any], data: DataPlan, language: LanguagePlan) -> None:
        self.data, self.language = data, language
        self._sections, self._default_features = config["models"], config["features"]
        self._feature_sets = config["feature_sets"]
        self.inference = build(Hardware, config["inference"], "inference")
        self.planned: dict[tuple[str, str], PlannedModel] = {}
        self.finetuned_folders: dict[str, Job] = {}  # shown as they are, unless given an LM
        self._stored_names: dict[Path, str] = {}
        self._open: list[tuple[str, str]] = []

    def has(self, name: str) -> bool:
        """Whether NAME or NAME@DATA is under `models`."""
        return name.partition("@")[0] in self._sections

    def features(self, name: str | None) -> FeatureOptions:
        if name is None:
            return build(FeatureOptions, self._default_features, "features")
        section = choose("features", name, self._feature_sets)
        return build(FeatureOptions, section, f"feature_sets.{name}")

    def model(self, name: str, data: str) -> PlannedModel:
        """The model `name` as trained on `data`; or the model in a folder, if `name` is a path."""
        if "/" in name:
            return self._stored(name)
        name, _, pinned = name.partition("@")
        config, trainer = read_model(self._sections, name, pinned or data)
        key = name, (data := config.data or pinned or data)
        if key in self._open:
            raise MeetrecError(f"models.{name} starts from itself")
        if key not in self.planned:
            self._open.append(key)
            parent = self.model(config.parent, data) if config.parent else None
            if parent and (parent.is_ctc or parent.whisper_language):
                raise MeetrecError(f"models.{name} cannot start from {parent.name}: it has no HMM")
            if parent and parent.is_chain and config.train in set(TRAINERS.built_in) - {"chain"}:
                raise MeetrecError(
                    f"models.{name}: only a chain model can start from {parent.name}"
                )
            inherits = parent and not config.features
            features = parent.features if parent and inherits else self.features(config.features)
            phone_set = parent.phone_set if parent else config.phone_set
            if parent and config.phone_set not in (None, phone_set):
                warn_once(f"models.{name}.phone_set is not used: it has the phones of its parent")
            taken = any(each.name == name for each in self.planned.values())  # by `on_data`
            label = name if data == CLOSE or (config.data and not taken) else f"{name}_{data}"
            # A model carried to another set keeps its parent's warps, as its folder will.
            warp_data = parent.warp_data if parent and parent.features == features else data
            training = Training(self, label, config, parent, data, features, warp_data, phone_set)
            if not isinstance(planned := trainer(training), PlannedModel):
                raise MeetrecError(f"models.{name}: {config.train} must give a PlannedModel")
            self.planned[key] = replace(planned, name=label, data=data, warp_data=warp_data)
            self._open.pop()
        return self.planned[key]

    def _stored_name(self, path: str, folder: Path) -> str:
        """A link such as EXP/models/sat leads to a hash, and its own name is a trained model's."""
        if folder not in self._stored_names:
            link = Path(path).expanduser()
            is_result = link.is_symlink() and (folder / "step.json").exists()
            name = f"given_{link.name}" if is_result else folder.name
            choices = chain([name], (f"{name}_{number}" for number in count(2)))
            taken = self._stored_names.values()
            self._stored_names[folder] = next(each for each in choices if each not in taken)
        return self._stored_names[folder]

    def _stored(self, path: str) -> PlannedModel:
        folder: Path = existing(path, "the model")
        model, name = load_model(folder), self._stored_name(path, folder)
        code = sorted(outside_code(model)) or None
        job = open_model(f"model {name}", folder=Source(folder), code=code)
        planned = PlannedModel(name, job, job, job, None, model.features)
        return replace(
            planned,
            has_streams=isinstance(model.scorer, StreamScorer),
            is_chain=model.is_chain,
            weights=search_weights(saved_passes(folder)[-1]),
        )

    def features_for(self, model: PlannedModel | Training, segments: Job) -> Job:
        warped_like = self.data.training_set(model.warp_data)
        return features_of(segments, model.features, warped_like, self.data, self.inference)

    def training_features(self, data: str, model: PlannedModel | Training) -> Job:
        return self.features_for(model, self.data.training_set(data))

    def training_lexicon(self, phone_set: str | None, data: str) -> Job:
        return self.language.training_lexicon(phone_set, self.data.training_set(data))

    def alignments(self, model: PlannedModel, data: str) -> Job:
        return align_set(
            f"alignment of train {data} by {model.name}",
            features=self.training_features(data, model),
            model=model.job,
            lexicon=self.training_lexicon(model.phone_set, data),
        )

    def lattices(
        self,
        model: PlannedModel,
        data: str,
        align_on: str | None = None,
        options: DenominatorOptions | None = None,
    ) -> Denominators:
        """Denominator lattices of a training set: a unigram LM, and the reference path added."""
        if model.is_chain:
            raise MeetrecError(f"lattices of train {data} need a GMM, and {model.name} is none")
        segments = self.data.training_set(data)
        lexicon = self.training_lexicon(model.phone_set, data)
        lm = train_unigram(f"unigram of train {data}", segments=segments, lexicon=lexicon)
        features, speakers = self.training_features(data, model), self.alignments(model, data)
        job = make_denominators(
            f"lattices of train {data} by {model.name}",
            features=features,
            model=model.job,
            speakers=speakers,
            alignments=self.alignments(model, align_on or data),
            lexicon=lexicon,
            lm=lm,
            graph=self.graph(model, lexicon, lm),
            options=options or DenominatorOptions(),
        )
        return Denominators(job, features, speakers)

    def graph(self, model: PlannedModel, lexicon: Job, lm: Job) -> Job:
        phone_graph = build_phone_graph(
            f"LG graph for {lm.label}", lexicon=lexicon, lm=lm, phones=model.phones
        )
        label = f"HCLG graph of {model.hmm.label} for {lm.label}"
        return build_graph(label, phone_graph=phone_graph, model=model.hmm)
