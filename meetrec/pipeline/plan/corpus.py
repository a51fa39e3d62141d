"""The jobs that give one corpus."""

import logging
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from meetrec.components.kinds import Plugin
from meetrec.data_prep import corpora, finding
from meetrec.data_prep.simulation.meetings import BENCHMARK, RenderOptions
from meetrec.errors import MeetrecError
from meetrec.pipeline.options import (
    as_plugin,
    as_section,
    build,
    configured,
    existing,
    pick,
)
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps import simulation
from meetrec.pipeline.steps.corpus import download_corpus, prepare_corpus, select_part
from meetrec.pipeline.steps.sets import exclude_recordings, read_transcripts

_RANDOM_TURNS = "seconds_per_speaker", "overlap_chance"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CorpusConfig:
    name: str  # its reader: one of those below, or your own
    root: Any = None  # the folder that holds the corpus
    options: dict[str, Any] = field(default_factory=dict)  # those of its reader
    url: str | None = None  # to download it from, where there is no root
    verify: bool = True  # that what is fetched has the official checksums
    synthetic: dict[str, Any] | None = None  # or else the sizes of a corpus to synthesise
    lexicon: str | None = None  # a pattern under root, for the lexicon that it brings
    lm: str | None = None  # a pattern under root, for the LM that it brings
    glm: bool = False  # score with the GLM that it brings
    meetings: RenderOptions | None = None  # test on meetings rendered from dev and eval
    conversations: Any = None  # a folder of real turns for those meetings, in dev/ and eval/
    # a folder of room impulse responses, in train/ and test/; by default simulated
    rirs: Any = None
    exclude: tuple[str, ...] = ()  # patterns of recordings that are not to be trained on
    screen: bool = False  # also remove repeats of dev and eval from its own training set

    def __post_init__(self) -> None:
        if self.conversations is None:
            return
        if self.meetings is None:
            raise MeetrecError("conversations are for rendered meetings, so set meetings={} too")
        if any(getattr(self.meetings, name) != getattr(BENCHMARK, name) for name in _RANDOM_TURNS):
            raise MeetrecError(f"with conversations, {' and '.join(_RANDOM_TURNS)} are unused")


def read_corpus(section: Any, key: str) -> tuple[CorpusConfig, Plugin | None]:
    """Its keys, and its reader if that is not built in."""
    reader = pick(corpora.READERS, section := as_section(section, key), key)
    corpus = build(CorpusConfig, section | {"name": reader.name}, key)
    chosen = configured(reader, corpus.options, f"{key}.options")
    return corpus, None if reader.is_built_in else as_plugin(chosen)


def part_of(corpus: Job, subset: str, condition: str) -> dict[str, Any]:
    """The arguments of a step that reads one set in one condition, and depends on no other."""
    where = {"subset": subset, "condition": condition}
    if corpus.step is prepare_corpus:
        corpus = select_part(f"{subset} {condition} of {corpus.label}", corpus=corpus, **where)
    return {"corpus": corpus, **where}


class CorpusPlan:
    def __init__(self, section: Any, key: str) -> None:
        """`key` is where the section stands in the configuration."""
        (self._corpus, self._reader), self._key = read_corpus(section, key), key

    @property
    def is_given(self) -> bool:
        corpus = self._corpus
        return any(each is not None for each in (corpus.root, corpus.url, corpus.synthetic))

    @cached_property
    def _root(self) -> Job | Source:
        corpus = self._corpus
        if corpus.root is not None:
            if not (root := existing(corpus.root, f"{self._key}.root")).is_dir():
                raise MeetrecError(f"{self._key}.root: {corpus.root} is not a folder")
            return Source(root, skip=("lang",), by_place=True)
        if corpus.synthetic is not None:
            return simulation.synthesize_speakers("synthetic speakers", options=corpus.synthetic)
        if corpus.url:
            return download_corpus("download", url=corpus.url, verify=corpus.verify)
        raise MeetrecError(f"{self._key}.root must be given: the folder that holds the corpus")

    @cached_property
    def rirs(self) -> Job | Source:
        if self._corpus.rirs is None:
            return simulation.simulate_rooms("simulated rooms")
        folder = existing(self._corpus.rirs, f"{self._key}.rirs")
        for subset in ("train", "test"):
            existing(folder / subset, f"{self._key}.rirs")
        return Source(folder)

    @cached_property
    def _prepared(self) -> Job:
        name, options = self._corpus.name, self._corpus.options
        return prepare_corpus(
            f"corpus {name}", name=name, root=self._root, options=options, reader=self._reader
        )

    def _meetings(self, *subsets: str) -> Job:
        """The corpus itself, unless its meetings are rendered."""
        if (options := self._corpus.meetings) is None:
            return self._prepared
        label = f"{' and '.join(subsets)} meetings"
        render = simulation.render_meetings
        given = {"corpus": self._prepared, "subsets": subsets, "rirs": self.rirs}
        if self._corpus.conversations is not None and "train" not in subsets:
            folder = existing(self._corpus.conversations, key := f"{self._key}.conversations")
            for subset in subsets:
                existing(folder / subset, key)
            render, given["turns"] = simulation.render_conversations, Source(folder)
        rendered = render(f"rendered {label}", **given, options=options)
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

    @cached_property
    def _glm(self) -> Path | None:
        """The last by name, since NIST names them by their dates."""
        if not self._corpus.glm or not isinstance(self._root, Source):
            return None
        if not (found := finding.ending_in(finding.files_below(self._root.path), ".glm")):
            _log.warning("%s has no GLM, so words are scored as they are written", self._root.path)
            return None
        latest = max(found, key=lambda path: path.name.lower())
        _log.info("scoring with %s", latest)
        return latest

    @property
    def simulated(self) -> list[str]:
        """Notes for the results page on what is synthetic or simulated."""
        corpus, notes = self._corpus, []
        if corpus.root is None and corpus.synthetic is not None:
            notes.append("The speech is synthetic (eSpeak NG): it says nothing of real speech.")
        if corpus.meetings:
            rooms = "simulated" if corpus.rirs is None else "measured"
            notes.append(f"The meetings are rendered: read sentences played into {rooms} rooms.")
        return notes

    def training_corpus(self, meetings: bool) -> Job:
        return self._meetings("train") if meetings else self._prepared

    @property
    def own_corpus(self) -> Job | None:
        """The user's folder as prepared, which may lack a set; None if meetrec makes the sets."""
        is_own = self._corpus.root is not None and self._corpus.meetings is None
        return self._prepared if is_own else None

    @property
    def test_corpus(self) -> Job:
        return self._meetings("dev", "eval")

    def text_set(self, label: str) -> Job:
        corpora.transcript_reader(self._corpus.name)  # checks that there is one
        return read_transcripts(label, name=self._corpus.name, root=self._root)

    def without_excluded(self, segments: Job) -> Job:
        if not (patterns := self._corpus.exclude):
            return segments
        return exclude_recordings(segments.label, segments=segments, patterns=patterns)
