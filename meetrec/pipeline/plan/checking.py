"""Checking a whole configuration, with the sections and conditions that this run does not use."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from meetrec.adapt.options import AdaptOptions
from meetrec.checks import check_count
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.lexicon.phone_sets import PHONE_SETS
from meetrec.neural.options import Hardware
from meetrec.pipeline.options import (
    as_list,
    as_section,
    build,
    choose,
    convert,
    existing,
    keywords,
    merged,
)
from meetrec.pipeline.plan import lm_options
from meetrec.pipeline.plan.corpus import read_corpus
from meetrec.pipeline.plan.data import Condition, DataConfig
from meetrec.pipeline.plan.decoding import PHONE_LOOP
from meetrec.pipeline.plan.language import LexiconConfig
from meetrec.pipeline.plan.models import CLOSE, read_model
from meetrec.pipeline.plan.passes import read_pass
from meetrec.pipeline.plan.request import Comparison
from meetrec.pipeline.steps.discriminative import LatticeTraining
from meetrec.placement import DEVICES
from meetrec.search.beam import SearchOptions

_CONDITIONS = ("ihm", "sdm", "mdm", "msla", "mm3a")
_TABLES = ("corpora", "data", "conditions", "feature_sets", "models", "passes", "comparisons")
_PLAIN = {  # a folder may be named by a number
    "exp_dir": int | str,
    "store": int | str | None,
    "dry_run": bool,
    "force": tuple[str, ...] | None,
    "until": tuple[str, ...] | None,
    "am": str,
    "tune_on": Literal["dev"] | None,
    "unlabelled": tuple[str, ...],
    "segmentation": tuple[str, ...],
    "recipe_name": int | str,
}


@dataclass(frozen=True)
class ScoringConfig:
    glm: str | None = None  # a file of NIST's word mapping rules, in place of the corpus's
    # with distant automatic segments, overlap among more speakers than this is not scored
    overlap_limit: int | None = 4
    style: Literal["kaldi"] | None = None  # score as Kaldi's AMI recipe does

    def __post_init__(self) -> None:
        if self.overlap_limit is not None:
            check_count("overlap_limit", self.overlap_limit)


def _refer(key: str, names: Any, known: Iterable[str]) -> None:
    table = dict.fromkeys(known)
    for name in as_list(names):
        choose(key, name, table)


class _Checker:
    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.conditions = [*_CONDITIONS, *config["conditions"]]
        self.lms = build(lm_options.LmConfig, config["lm"], "lm")

    def model_name(self, key: str, name: str | None) -> None:
        """NAME, NAME@DATA or a folder."""
        if name is not None and "/" not in name:
            model, _, data = name.partition("@")
            _refer(f"{key}, a name under models", model, self.config["models"])
            _refer(f"{key}, a name under data", data or None, self.config["data"])

    def corpus(self, key: str, section: Any) -> None:
        corpus, _ = read_corpus(section, key)
        if corpus.synthetic:
            from meetrec.data_prep.simulation.voices import synthesize_corpus

            keywords(synthesize_corpus, corpus.synthetic, f"{key}.synthetic")

    def data(self, key: str, section: Any) -> None:
        data = build(DataConfig, section, key)
        _refer(f"{key}.corpus", data.corpus, self.config["corpora"])
        _refer(f"{key}.condition", data.condition, self.conditions)
        for option in ("mix", "copy_of", "align_on"):
            _refer(f"{key}.{option}", getattr(data, option), self.config["data"])
        self.model_name(f"{key}.by", data.by)

    def language(self) -> None:
        lexicon = build(LexiconConfig, self.config["lexicon"], "lexicon")
        _refer("lexicon.phone_set", lexicon.phone_set, PHONE_SETS)
        _refer("lm.transcripts", self.lms.transcripts, self.config["data"])
        for option in ("path", "heldout"):
            if given := getattr(self.lms, option):
                existing(given, f"lm.{option}")
        for name in self.lms.models:
            options = lm_options.read_model(name, self.lms.models)
            _refer(f"lm.models.{name}.of", getattr(options, "of", None), self.lms.models)

    def model(self, name: str) -> None:
        key, sections = f"models.{name}", self.config["models"]
        variants = as_section(as_section(sections[name], key).get("on_data"), f"{key}.on_data")
        _refer(f"{key}.on_data", list(variants), self.config["data"])
        # The variants that are checked below may all replace the model's own `data`.
        own_data = convert(str | None, as_section(sections[name], key).get("data"), f"{key}.data")
        _refer(f"{key}.data", own_data, self.config["data"])
        for data in dict.fromkeys([CLOSE, *variants]):
            model, trainer = read_model(sections, name, data)
            self.model_name(f"{key}.from", model.parent)
            if isinstance(options := trainer.options.get("options"), LatticeTraining):
                self.model_name(f"{key}.lattices_of", options.lattices_of)
            _refer(f"{key}.data", model.data, self.config["data"])
            _refer(f"{key}.align_on", model.align_on, self.config["data"])
            _refer(f"{key}.features", model.features, self.config["feature_sets"])
            _refer(f"{key}.phone_set", model.phone_set, PHONE_SETS)

    def adaptation(self, key: str, changes: Any, methods: tuple[str, ...] = ()) -> None:
        section = merged(as_section(self.config["adaptation"], "adaptation"), changes)
        if "methods" in section:
            raise MeetrecError(f"{key}.methods is no option: a pass names them in its `adapt`")
        build(AdaptOptions, section | {"methods": methods}, key)

    def one_pass(self, name: str) -> None:
        key = f"passes.{name}"
        section = as_section(self.config["passes"][name], key)
        _refer(f"{key}.only", section.pop("only", None), self.conditions)
        variants = as_section(section.pop("on_condition", None), f"{key}.on_condition")
        _refer(f"{key}.on_condition", list(variants), self.conditions)
        for condition, changes in variants.items():
            as_section(changes, f"{key}.on_condition.{condition}")
        if not variants or self.config["conditions"].keys() - variants.keys():
            self.pass_options(key, dict(section))
        for changes in variants.values():
            self.pass_options(key, merged(section, changes))

    def pass_options(self, key: str, section: dict[str, Any]) -> None:
        (common, kind), passes = read_pass(section, key), self.config["passes"]
        _refer(f"{key}.rescore", common.rescore, self.lms.models)
        if not kind.component.is_built_in:
            return
        options = vars(kind.options["options"]) if "options" in kind.options else kind.options
        self.model_name(f"{key}.model", options.get("model"))
        _refer(f"{key}.lm", options.get("lm"), self.lms.models)
        _refer(f"{key}.lattices", options.get("lattices"), passes)
        _refer(f"{key}.combine", options.get("combine"), passes)
        _refer(f"{key}.supervision", options.get("supervision"), [*passes, PHONE_LOOP])
        build(SearchOptions, merged(self.config["search"], options.get("search")), f"{key}.search")
        self.adaptation(f"{key}.adaptation", options.get("adaptation"), options.get("adapt", ()))


def check_config(config: dict[str, Any]) -> None:
    """Every key must have its type, and every name must name something."""
    if not config.get("passes"):
        raise MeetrecError("the system has no `passes`")
    for key, hint in (_PLAIN | dict.fromkeys(_TABLES, dict)).items():
        convert(hint, config.get(key), key)
    if device := config.get("device"):
        _refer("device", device, DEVICES)
    build(Hardware, config["inference"], "inference")
    build(ScoringConfig, config["scoring"], "scoring")
    build(SearchOptions, config["search"], "search")
    build(SearchOptions, config.get("quick_search"), "quick_search")
    build(FeatureOptions, config["features"], "features")
    for name, section in config["feature_sets"].items():
        build(FeatureOptions, section, f"feature_sets.{name}")
    checker = _Checker(config)
    checker.corpus("corpus", config["corpus"])
    for name, section in config["corpora"].items():
        checker.corpus(f"corpora.{name}", section)
    for name, section in config["data"].items():
        checker.data(f"data.{name}", section)
    for name, section in config["conditions"].items():
        key = f"conditions.{name}"
        _refer(f"{key}.data", build(Condition, section, key).data, config["data"])
    checker.language()
    checker.adaptation("adaptation", None)
    for name in config["models"]:
        checker.model(name)
    for name in config["passes"]:
        checker.one_pass(name)
    _refer("comparisons", list(config["comparisons"]), config["passes"])
    for name, section in config["comparisons"].items():
        if section is not None:
            baseline = build(Comparison, section, f"comparisons.{name}").baseline
            _refer(f"comparisons.{name}.baseline", baseline, config["passes"])
