"""The jobs that give lexicons and language models."""

from dataclasses import dataclass
from typing import Any

from meetrec.lexicon.phone_sets import PHONE_SETS
from meetrec.pipeline.options import build, choose, existing
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps.lexicon import base_lexicon, training_lexicon
from meetrec.pipeline.steps.lm import read_lm, train_lm


@dataclass(frozen=True)
class LexiconConfig:
    path: Any = None
    phone_set: str = "cmu"
    filled_pause_phones: bool = False


@dataclass(frozen=True)
class LmConfig:
    path: Any = None
    order: int = 3
    rescore: tuple[str, ...] = ()


class LanguagePlan:
    def __init__(self, config: dict[str, Any], data: DataPlan) -> None:
        self._data = data
        self._lexicon = build(LexiconConfig, config["lexicon"], "lexicon")
        self._lm = build(LmConfig, config["lm"], "lm")

    def base_lexicon(self, phone_set: str | None) -> Job:
        """It fixes the phones of the models that are trained with it."""
        given, name = self._lexicon.path, phone_set or self._lexicon.phone_set
        path = existing(given, "lexicon.path") if given else self._data.corpus_file("lexicon")
        return base_lexicon(
            f"lexicon in {name} phones",
            path=path and Source(path),
            phone_set_name=choose("phone_set", name, {each: each for each in PHONE_SETS}),
            filled_pause_phones=self._lexicon.filled_pause_phones,
        )

    def training_lexicon(self, phone_set: str | None, segments: Job) -> Job:
        base = self.base_lexicon(phone_set)
        return training_lexicon(f"words of {segments.label}", base=base, segments=segments)

    def lm(self, name: str) -> Job:
        given = self._lm.path
        if path := existing(given, "lm.path") if given else self._data.corpus_file("lm"):
            return read_lm("language model", path=Source(path))
        segments = self._data.training_set("close")
        return train_lm("language model", segments=segments, order=self._lm.order)
