"""The jobs that make the models named under `lm.models`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from meetrec.errors import MeetrecError, warn_once
from meetrec.pipeline.options import as_list, build, choose, existing
from meetrec.pipeline.plan import lm_options as kinds
from meetrec.pipeline.plan.data import DataPlan
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps import lm as steps
from meetrec.pipeline.steps import lm_text


@dataclass(frozen=True)
class Words:
    """The vocabulary by which text is spelt for an LM."""

    job: Job
    texts: list[Job]
    has_multiwords: bool
    has_units: bool

    @property
    def are_plain(self) -> bool:
        return not (self.has_multiwords or self.has_units)


@dataclass(frozen=True)
class PlannedLm:
    job: Job
    is_ngram: bool  # one back-off model over words, as a graph needs
    vocabularies: tuple[Job, ...]  # the jobs that hold its words
    words: Words | None = None
    is_interpolation: bool = False

    @property
    def units(self) -> str | None:
        """Which units it is over, if any."""
        return self.words.job.name if self.words and self.words.has_units else None


def _source(value: Any, key: str, folder: bool = False) -> Source:
    if (path := existing(value, key)).is_dir() != folder:
        raise MeetrecError(f"{key}: {value} is not a {'folder' if folder else 'file'}")
    return Source(path)


class LmPlan:
    def __init__(self, section: Any, data: DataPlan) -> None:
        config = self._config = build(kinds.LmConfig, section, "lm")
        self._data = data
        self.options = {name: kinds.read_model(name, config.models) for name in config.models}
        self._texts = [_source(path, "lm.text") for path in as_list(config.text)]
        self._documents = config.documents and _source(config.documents, "lm.documents", True)
        self._planned: dict[str, PlannedLm] = {}
        self._open: list[str] = []
        for name in config.rescore:
            choose("lm.rescore", name, self.options)
        reads_text = any(isinstance(each, kinds.FromText) for each in self.options.values())
        if (self._texts or self._documents) and not reads_text:
            raise MeetrecError("lm.text and lm.documents need an LM made from text, as by lm=large")

    def planned(self, name: str, key: str) -> PlannedLm:
        """`key` is where the configuration names it."""
        options = choose(key, name, self.options)
        if name in self._open:
            raise MeetrecError(f"lm.models.{name} is made from itself")
        if name not in self._planned:
            self._open.append(name)
            self._planned[name] = self._plan(name, options, key)
            self._open.pop()
        return self._planned[name]

    def ngram(self, name: str, key: str) -> PlannedLm:
        if not (planned := self.planned(name, key)).is_ngram:
            raise MeetrecError(f"{key}: {name} has word classes, so it can only rescore")
        return planned

    def _plan(self, name: str, options: Any, key: str) -> PlannedLm:
        match options:
            case kinds.Given():
                job = self._given(name, options)
                return PlannedLm(job, True, (job,))
            case kinds.FromText():
                if not (self._texts or self._documents):
                    warn_once("with no lm.text=FILE, LMs learn from the transcripts alone")
                return self._from_text(name, options)
            case kinds.Mix():
                return self._mix(name, options)
            case kinds.Prune(size=size, threshold=threshold):
                whole = self.ngram(options.of, f"lm.models.{name}.of")
                job = steps.prune_lm(f"LM {name}", lm=whole.job, size=size, threshold=threshold)
                return replace(whole, job=job)
        raise MeetrecError(f"{key}: {name} can only rescore")

    def _given(self, name: str, options: kinds.Given) -> Job:
        if options.path:
            path = _source(options.path, f"lm.models.{name}.path")
            return steps.read_lm(f"LM {name}", path=path)
        if self._config.path:
            return steps.read_lm("language model", path=_source(self._config.path, "lm.path"))
        if found := self._data.corpus_file("lm"):
            return steps.read_lm("language model", path=Source(found))
        segments = self._data.training_set("close")
        return steps.train_lm("language model", segments=segments, order=self._config.order)

    @cached_property
    def _heldout(self) -> Job:
        if given := self._config.heldout:
            return lm_text.normalize_text("held-out text", path=_source(given, "lm.heldout"))
        return lm_text.dev_text("dev transcripts", corpus=self._data.test_corpus)

    def _sources(self, name: str, options: kinds.FromText) -> list[Job]:
        transcripts = [
            lm_text.transcript_text(f"transcripts of {segments.label}", segments=segments)
            for segments in self._data.transcribed(self._config.transcripts)
        ]
        found = {"transcripts": transcripts, "documents": []}
        found["text"] = [lm_text.normalize_text(s.path.name, path=s) for s in self._texts]
        if folder := self._documents:
            topic = options.topic or lm_text.TopicOptions()
            found["documents"] = [
                lm_text.topic_text("documents", folder=folder, in_domain=each, options=topic)
                for each in transcripts[:1]
            ]
        if lacking := [source for source in options.sources if not found[source]]:
            raise MeetrecError(f"lm.models.{name} needs lm.{lacking[0]}")
        return [job for source in sorted(set(options.sources or found)) for job in found[source]]

    def _from_text(self, name: str, options: kinds.FromText) -> PlannedLm:
        texts, label = self._sources(name, options), f"LM {name}"
        words = lm_text.choose_words(
            f"words of {label}",
            sources=texts,
            heldout=self._heldout,
            size=options.vocabulary,
            multiwords=options.multiwords,
            units=options.units,
            letter_sequences=options.letter_sequences or None,
        )
        has_multiwords = bool(options.multiwords or options.letter_sequences)
        spelling = Words(words, texts, has_multiwords, bool(options.units))
        shape = {"words": words, "order": options.order, "cutoffs": options.cutoffs}
        if isinstance(options, kinds.Classes):
            job = steps.estimate_classes(label, texts=texts, classes=options.classes, **shape)
            return PlannedLm(job, False, (words,), spelling)
        if len(texts) == 1:
            job = steps.estimate_ngram(label, text=texts[0], **shape)
        else:
            parts = [steps.estimate_ngram(f"{label} of {t.label}", text=t, **shape) for t in texts]
            job = steps.mix_lms(label, parts=parts, weights=(), heldout=self._heldout, words=words)
        return PlannedLm(job, True, (words,), spelling)

    def _mix(self, name: str, options: kinds.Mix) -> PlannedLm:
        key = f"lm.models.{name}.of"
        parts = [self.planned(part, key) for part in options.of]
        merges = all(part.is_ngram for part in parts)
        if not merges and (len(parts) > 2 or any(part.is_interpolation for part in parts)):
            raise MeetrecError(f"{key}: mix word n-grams first, and then those with one class LM")
        spelt = [p for p in parts if p.words and not p.words.are_plain]
        if spelt and len({part.words and part.words.job.name for part in parts}) > 1:
            raise MeetrecError(f"{key}: these models differ in their multiwords or units")
        words = spelt[0].words if spelt else None
        job = steps.mix_lms(
            f"LM {name}",
            parts=[part.job for part in parts],
            weights=options.weights,
            heldout=self._heldout,
            words=words.job if words else None,
        )
        vocabularies = {each.name: each for part in parts for each in part.vocabularies}
        return PlannedLm(job, merges, tuple(vocabularies.values()), words, not merges)
