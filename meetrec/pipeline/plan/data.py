"""The jobs that give corpora, training sets and test sets."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from meetrec.data_prep import corpora
from meetrec.data_prep.simulation.meetings import RenderOptions
from meetrec.errors import MeetrecError
from meetrec.pipeline.options import build, choose, existing
from meetrec.pipeline.plan.frontend import FrontendPlan
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps import simulation
from meetrec.pipeline.steps.corpus import download_corpus, prepare_corpus
from meetrec.pipeline.steps.segments import reference_segments


@dataclass(frozen=True)
class CorpusConfig:
    name: str
    root: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    url: str | None = None  # where there is no root
    verify: bool = True  # that what is fetched has the official checksums
    synthetic: dict[str, Any] | None = None  # or else the sizes of a corpus to synthesise
    lexicon: str | None = None  # patterns under root
    lm: str | None = None
    meetings: RenderOptions | None = None  # test on meetings rendered from dev and eval
    rirs: Any = None


@dataclass(frozen=True)
class DataConfig:
    """A training set: a condition of the corpus, or a simulated copy of another set."""

    condition: str = "ihm"
    meetings: bool = False  # where the corpus renders meetings: those of its training speakers
    copy_of: str | None = None
    rooms: simulation.RoomOptions | None = None


@dataclass(frozen=True)
class Condition:
    microphones: Literal["headsets", "single", "array"]
    data: str  # the training set of its models


@dataclass(frozen=True)
class TestSet:
    subset: str
    condition: str
    segmentation: str
    segments: Job
    reference: dict[str, Any] | None  # the arguments of a Judge; with None, nothing is scored

    @property
    def label(self) -> str:
        return f"{self.subset} {self.condition} {self.segmentation}"


class DataPlan:
    def __init__(self, config: dict[str, Any]) -> None:
        self._corpus = build(CorpusConfig, config["corpus"], "corpus")
        self._sets = {n: build(DataConfig, s, f"data.{n}") for n, s in config["data"].items()}
        self._frontend = build(FrontendPlan, config["frontend"], "frontend")
        self._scoring = config["scoring"]
        self.conditions = {
            name: build(Condition, section, f"conditions.{name}")
            for name, section in config["conditions"].items()
        }
        for option in self._corpus.options:
            choose("corpus.options", option, corpora.default_options(self._corpus.name))

    @cached_property
    def _root(self) -> Job | Source:
        corpus = self._corpus
        if corpus.root is not None:
            if not (root := existing(corpus.root, "corpus.root")).is_dir():
                raise MeetrecError(f"corpus.root: {corpus.root} is not a folder")
            return Source(root, skip=("lang",))
        if corpus.synthetic is not None:
            return simulation.synthesize_speakers("synthetic speakers", options=corpus.synthetic)
        if corpus.url:
            return download_corpus("download", url=corpus.url, verify=corpus.verify)
        raise MeetrecError("corpus.root must be given: the folder that holds the corpus")

    @cached_property
    def _rirs(self) -> Job | Source:
        if self._corpus.rirs is None:
            return simulation.simulate_rooms("simulated rooms")
        folder = existing(self._corpus.rirs, "corpus.rirs")
        for subset in ("train", "test"):
            existing(folder / subset, "corpus.rirs")
        return Source(folder)

    @cached_property
    def _prepared(self) -> Job:
        name, options = self._corpus.name, self._corpus.options
        return prepare_corpus(f"corpus {name}", name=name, root=self._root, options=options)

    def _meetings(self, *subsets: str) -> Job:
        """The corpus itself, unless its meetings are rendered."""
        if (options := self._corpus.meetings) is None:
            return self._prepared
        label = f"{' and '.join(subsets)} meetings"
        rendered = simulation.render_meetings(
            f"rendered {label}",
            corpus=self._prepared,
            subsets=subsets,
            rirs=self._rirs,
            options=options,
        )
        return prepare_corpus(label, name="stm", root=rendered, options={})

    def corpus_file(self, kind: Literal["lexicon", "lm"]) -> Path | None:
        """The lexicon or LM that the corpus brings, if it does."""
        pattern = getattr(self._corpus, kind)
        if not pattern or not isinstance(self._root, Source):
            return None
        found = sorted(self._root.path.glob(pattern))
        if len(found) > 1:
            raise MeetrecError(f"choose {found[0]} or {found[1]}, with {kind}.path=FILE")
        return found[0] if found else None

    @property
    def simulated(self) -> list[str]:
        """What a reader of the results should know."""
        corpus, notes = self._corpus, []
        if corpus.root is None and corpus.synthetic is not None:
            notes.append("The speech is synthetic (eSpeak NG): it says nothing of real speech.")
        if corpus.meetings:
            rooms = "simulated" if corpus.rirs is None else "measured"
            notes.append(f"The meetings are rendered: read sentences played into {rooms} rooms.")
        return notes

    def training_set(self, name: str) -> Job:
        section, label = choose("data", name, self._sets), f"train {name}"
        if section.copy_of is None:
            corpus = self._meetings("train") if section.meetings else self._prepared
            return reference_segments(
                label, corpus=corpus, subset="train", condition=section.condition
            )
        if choose(f"data.{name}.copy_of", section.copy_of, self._sets).copy_of:
            raise MeetrecError(f"data.{name}.copy_of: {section.copy_of} is itself a copy")
        original = self.training_set(section.copy_of)
        options = section.rooms or simulation.RoomOptions()
        return simulation.play_in_rooms(label, segments=original, rirs=self._rirs, options=options)

    def test_set(self, subset: str, condition: str, segmentation: str) -> TestSet:
        where = {"corpus": self._meetings("dev", "eval"), "subset": subset, "condition": condition}
        microphones = self.conditions[condition].microphones
        if segmentation == "ref":
            segments = self._frontend.given_segments(where, microphones)
        else:
            segments = self._frontend.found_segments(where, microphones, self._meetings("train"))
        glm = self._scoring["glm"]
        reference = where | {
            "segmentation": segmentation,
            "segments": segments,
            "overlap_limit": self._scoring["overlap_limit"],
            "glm": glm and Source(existing(glm, "scoring.glm")),
        }
        return TestSet(subset, condition, segmentation, segments, reference)
