"""The jobs that give training sets and test sets."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from meetrec.errors import MeetrecError
from meetrec.pipeline.options import as_list, build, choose, existing
from meetrec.pipeline.plan.corpus import CorpusPlan, part_of
from meetrec.pipeline.plan.frontend import FrontendPlan, read_segmentations
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps import simulation
from meetrec.pipeline.steps.captions import CorruptOptions, RepairOptions, corrupt_transcripts
from meetrec.pipeline.steps.overlap import OverlapOptions
from meetrec.pipeline.steps.segments import reference_segments
from meetrec.pipeline.steps.selection import SelectOptions
from meetrec.pipeline.steps.sets import SampleOptions, exclude_tests, join_sets, sample_set
from meetrec.pipeline.steps.unlabelled import unlabelled_segments

_CHANGES = ("rooms", "sample", "corrupt", "repair", "remove_overlap", "select")
UNLABELLED = "unlabelled"  # the set of the top-level key of that name


@dataclass(frozen=True)
class DataConfig:
    """A training set: a changed copy of another, else a mix, else a condition of a corpus."""

    corpus: str | None = None  # a name under `corpora`; by default the recipe's own
    condition: str = "ihm"  # the microphones: `ihm`, `sdm`, `mdm`, `msla` or `mm3a`
    meetings: bool = False  # where the corpus renders meetings: those of its training speakers
    enhanced: bool = False  # through the front end's array processing, not its first channel
    text_only: bool = False  # for language models: the corpus needs no audio
    mix: tuple[str, ...] = ()  # other sets; those whose corpus has no root are left out
    copy_of: str | None = None  # another set, with one of the next six changes; by default `rooms`
    rooms: simulation.RoomOptions | None = None  # add reverberation and noise
    sample: SampleOptions | None = None  # take whole speakers at random
    corrupt: CorruptOptions | None = None  # simulate the errors of captions
    repair: RepairOptions | None = None  # correct the transcripts by flexible alignment
    remove_overlap: OverlapOptions | None = None  # keep the words that no other speaker overlaps
    select: SelectOptions | None = None  # keep the segments with the highest mean word posterior
    by: str = "lda"  # the model that aligns or decodes, for `repair`, `remove_overlap` and `select`
    align_on: str | None = None  # a parallel set for that model to align
    wiener: bool | None = None  # filter a copy played into rooms; by default as the front end does

    def __post_init__(self) -> None:
        changes = [name for name in _CHANGES if getattr(self, name)]
        if len(changes) > 1:
            raise MeetrecError(f"make one set for `{changes[0]}`, and a copy for `{changes[1]}`")
        if changes and not self.copy_of:
            raise MeetrecError(f"`{changes[0]}` needs the set that this is a `copy_of`")
        if self.wiener is not None and not (self.copy_of and set(changes) <= {"rooms"}):
            raise MeetrecError("`wiener` is for a copy that is played into `rooms`")
        if self.text_only and (not self.corpus or self.mix or self.copy_of):
            raise MeetrecError("`text_only` is for a set that comes straight from one of `corpora`")


@dataclass(frozen=True)
class Condition:
    # a headset for each speaker, one distant microphone, or several
    microphones: Literal["headsets", "single", "array"]
    data: str  # the training set of its models


@dataclass(frozen=True)
class TestSet:
    subset: str
    condition: str
    segmentation: str
    segments: Job
    reference: dict[str, Any] | None  # the arguments of a WerScorer; with None, nothing is scored

    @property
    def label(self) -> str:
        return f"{self.subset} {self.condition} {self.segmentation}"


class DataPlan(CorpusPlan):
    """The recipe's own corpus, which has the test sets, and any others to train on."""

    def __init__(
        self, config: dict[str, Any], by_model: Callable[[str, DataConfig], Job] | None = None
    ) -> None:
        """`by_model` plans a set that needs a model's alignments or lattices."""
        super().__init__(config["corpus"], "corpus")
        self._by_model, self.is_tuned = by_model, config["tune_on"] is not None
        self.segmentations = read_segmentations(config["segmentation"])
        self._scores_dev = "dev" in as_list(config["sets"])
        self._unlabelled = [
            Source(existing(each, "unlabelled"), by_place=True)
            for each in as_list(config["unlabelled"])
        ]
        self._others = {n: CorpusPlan(s, f"corpora.{n}") for n, s in config["corpora"].items()}
        self._sets = {n: build(DataConfig, s, f"data.{n}") for n, s in config["data"].items()}
        self._frontend = build(FrontendPlan, config["frontend"], "frontend")
        self._scoring = config["scoring"]
        self.conditions = {
            name: build(Condition, section, f"conditions.{name}")
            for name, section in config["conditions"].items()
        }
        self._planned: dict[str, Job] = {}
        self._open: set[str] = set()

    def _source_sets(self, name: str, seen: tuple[str, ...] = ()) -> Iterator[DataConfig]:
        """The sets, each straight from a corpus, whose speech this one holds."""
        section = choose(f"data.{seen[-1]}" if seen else "data", name, self._sets)
        if name in seen:
            raise MeetrecError(f"data.{name} is made from itself")
        if not (parts := [section.copy_of] if section.copy_of else section.mix):
            if section.corpus:
                choose(f"data.{name}.corpus", section.corpus, self._others)
            yield section
        for part in parts:
            yield from self._source_sets(part, (*seen, name))

    def _corpus_of(self, section: DataConfig) -> CorpusPlan:
        return self._others[section.corpus] if section.corpus else self

    def _given(self, name: str) -> list[DataConfig]:
        return [each for each in self._source_sets(name) if self._corpus_of(each).is_given]

    def _available(self, names: Iterable[str], key: str) -> list[str]:
        """Those of the sets whose corpus is given; at least one must be."""
        if not (found := [name for name in names if self._given(name)]):
            corpora = dict.fromkeys(
                each.corpus for name in names for each in self._source_sets(name)
            )
            roots = (f"corpora.{name}.root" if name else "corpus.root" for name in corpora)
            raise MeetrecError(f"{key} needs a corpus: give {' or '.join(roots) or 'a set'}")
        return found

    def training_set(self, name: str) -> Job:
        if any(each.text_only for each in self._source_sets(name)):
            raise MeetrecError(
                f"data.{name} holds a set that is `text_only`, so only LMs can use it"
            )
        return self._set(name)

    def _set(self, name: str) -> Job:
        if name not in self._planned:
            if name in self._open:
                raise MeetrecError(f"data.{name} is made by a model that is trained on it")
            self._open.add(name)
            self._planned[name] = self._plan(name, self._sets[name], f"train {name}")
            self._open.remove(name)
        return self._planned[name]

    def _plan(self, name: str, section: DataConfig, label: str) -> Job:
        if section.repair or section.remove_overlap or section.select:
            assert self._by_model, "this plan has no models"
            return self._by_model(name, section)
        if section.copy_of:
            original = self.training_set(section.copy_of)
            if section.sample:
                return sample_set(label, segments=original, **vars(section.sample))
            if section.corrupt:
                return corrupt_transcripts(label, segments=original, options=section.corrupt)
            rooms = section.rooms or simulation.RoomOptions()
            wiener = self._frontend.enhance.wiener if section.wiener is None else section.wiener
            played = simulation.play_in_rooms(
                label + " unfiltered" * wiener, segments=original, rirs=self.rirs, options=rooms
            )
            return simulation.denoise_set(label, segments=played) if wiener else played
        if section.mix:
            names = self._mix_parts(section.mix, f"data.{name}")
            corpora = [self._given(part)[0].corpus or self._corpus.name for part in names]
            return join_sets(label, parts=[*map(self.training_set, names)], corpora=corpora)
        segments = self._corpus_of(section).without_excluded(self._from_corpus(section, label))
        if section.corpus or self._corpus.screen:
            return exclude_tests(label, segments=segments, tests=self._prepared)
        return segments

    def _from_corpus(self, section: DataConfig, label: str) -> Job:
        corpus = self._corpus_of(section)
        if section.text_only:
            return corpus.text_set(label)
        where = part_of(corpus.training_corpus(section.meetings), "train", section.condition)
        microphones = (
            "array" if section.enhanced else "single" if section.condition == "sdm" else ""
        )
        audio = self._frontend.audio(where, microphones)
        return reference_segments(label, **where, audio=audio)

    def _mix_parts(self, names: Iterable[str], key: str) -> list[str]:
        found = []
        for name in self._available(names, key):
            section = self._sets[name]
            is_mix = section.mix and not section.copy_of
            found += self._mix_parts(section.mix, key) if is_mix else [name]
        return list(dict.fromkeys(found))

    def transcribed(self, names: Iterable[str]) -> list[Job]:
        """These sets, with each part of a mix apart, so that an LM can weigh their texts."""
        return [self._set(name) for name in self._mix_parts(names, "lm.transcripts")]

    def _headset_corpus(self) -> Job:
        """The crosstalk model's training data: the first corpus of the close-talk set."""
        given = self._given("close")
        corpus = (self._corpus_of(given[0]) if given else self).training_corpus(meetings=True)
        return part_of(corpus, "train", "ihm")["corpus"]

    def test_set(self, subset: str, condition: str, segmentation: str) -> TestSet:
        if subset == UNLABELLED:
            segments = unlabelled_segments(UNLABELLED, data=self._unlabelled)
            return TestSet(subset, condition, segmentation, segments, None)
        rttms = self.segmentations.get(segmentation)
        if rttms and subset == "dev" and not self._scores_dev:  # they need not cover it
            segmentation = "ref"
        where = part_of(self.test_corpus, subset, condition)
        microphones = self.conditions[condition].microphones
        if segmentation == "ref":
            segments = self._frontend.given_segments(where, microphones)
        elif rttms:
            segments = self._frontend.outside_segments(where, microphones, segmentation, rttms)
        else:
            segments = self._frontend.found_segments(where, microphones, self._headset_corpus())
        glm = self._scoring["glm"] or self._glm
        reference = where | {
            "segmentation": segmentation,
            "segments": segments,
            "overlap_limit": self._scoring["overlap_limit"],
            "glm": glm and Source(existing(glm, "scoring.glm")),
        }
        reference |= {"style": style} if (style := self._scoring.get("style")) else {}
        return TestSet(subset, condition, segmentation, segments, reference)
