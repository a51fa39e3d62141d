"""The jobs that give lexicons, and language models through `LmPlan`."""

from dataclasses import dataclass
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.lexicon.phone_sets import PHONE_SETS
from meetrec.lexicon.unit_lexicon import UnitLexiconOptions
from meetrec.pipeline.options import build, choose, existing
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.plan.language_models import LmPlan
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps.lexicon import base_lexicon, training_lexicon
from meetrec.pipeline.steps.lm_text import transcript_text
from meetrec.pipeline.steps.pronunciations import (
    extend_lexicon,
    known_words,
    lexicon_of_parts,
    lexicon_of_units,
)

# A cross-word graph grows with the product of neighbouring units' variants.
_FEW_VARIANTS = UnitLexiconOptions(variants=4, prune_below=0.1)


@dataclass(frozen=True)
class LexiconConfig:
    path: Any = None  # a file; by default the corpus's own, or else CMUdict
    # `cmu`, `sri` (adds schwa and flap) or `syllabic` (adds syllabic consonants and others)
    phone_set: str = "cmu"
    filled_pause_phones: bool = False  # give UH and UM phones of their own, as SRI does
    guess_training_words: bool = False  # by G2P; otherwise OOV words train the reject model


class LanguagePlan:
    def __init__(self, config: dict[str, Any], data: DataPlan) -> None:
        self._data = data
        self._lexicon = build(LexiconConfig, config["lexicon"], "lexicon")
        self.lms = LmPlan(config["lm"], data)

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

    def _g2p_arguments(self, phone_set: str | None) -> dict[str, Job]:
        """The arguments of a step that adds words to the base lexicon."""
        base, name = self.base_lexicon(phone_set), phone_set or self._lexicon.phone_set
        known = known_words(f"G2P in {name} phones", base=base, phone_set_name=name)
        return {"base": base, "known": known}

    def whole_lexicon(self, phone_set: str | None, segments: Job) -> Job:
        """The base lexicon, with any words of this set that are guessed."""
        base = self.base_lexicon(phone_set)
        if self._lexicon.guess_training_words:
            text = transcript_text(f"transcripts of {segments.label}", segments=segments)
            label = f"lexicon of {segments.label}"
            base = extend_lexicon(label, words=[text], **self._g2p_arguments(phone_set))
        return base

    def training_lexicon(self, phone_set: str | None, segments: Job) -> Job:
        base = self.whole_lexicon(phone_set, segments)
        return training_lexicon(f"words of {segments.label}", base=base, segments=segments)

    def lexicon_of_lm(self, phone_set: str | None, name: str) -> Job:
        """Without pronunciation probabilities, which depend on an acoustic model."""
        lm, label = self.lms.ngram(name, "lm"), f"lexicon of LM {name}"
        options = self.lms.options[name]
        if options.lexicon == "base":
            if options.split_multiwords or (lm.words and not lm.words.are_plain):
                raise MeetrecError(f"lm.models.{name}: multiwords and units need `lexicon: own`")
            return self.base_lexicon(phone_set)
        if lm.words and lm.units:
            return lexicon_of_units(
                label,
                words=lm.words.job,
                texts=lm.words.texts,
                options=_FEW_VARIANTS,
                **self._g2p_arguments(phone_set),
            )
        whole = extend_lexicon(label, words=lm.vocabularies, **self._g2p_arguments(phone_set))
        if options.splits(bool(lm.words and lm.words.has_multiwords)):
            base = self.base_lexicon(phone_set)
            return lexicon_of_parts(f"{label}, multiwords in parts", lexicon=whole, base=base)
        return whole

    def lm(self, name: str) -> Job:
        """A model for a pass to search with."""
        return self.lms.ngram(name, "a pass's lm").job
