"""How much speech a corpus has, from its manifests, or else from its annotations alone."""

import inspect
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from meetrec.data_prep import corpora
from meetrec.data_prep.manifests import channel_sources
from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json
from meetrec.pipeline.catalog import Catalog
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps.corpus import recordings_of
from meetrec.pipeline.steps.segments import is_slow_to_decode

WORDS_AN_HOUR = 10_000
_MINI_LIBRISPEECH_HOURS = {"train": 5.3, "dev": 1.0, "eval": 1.0}


@dataclass(frozen=True)
class SetSize:
    speech_hours: float = 0.0
    recorded_hours: float = 0.0
    is_compressed: bool = False  # so that the store keeps a decoded copy


@cache
def annotated_size(name: str, root: Path, subset: str) -> SetSize:
    reader = corpora.transcript_reader(name)
    if "subset" in inspect.signature(reader).parameters:
        recordings = reader(root, subset).values()  # type: ignore[call-arg]
    else:
        recordings = reader(root).values() if subset == "train" else {}.values()
    speech = sum(each.end - each.start for own in recordings for each in own)
    recorded = sum(max((each.end for each in own), default=0) for own in recordings)
    return SetSize(speech / 3600, recorded / 3600)


class CorpusSizes:
    def __init__(self, catalog: Catalog, from_annotations: bool) -> None:
        """Without `from_annotations`, a corpus that is not prepared yet counts as empty."""
        self._catalog, self._from_annotations = catalog, from_annotations
        self._known: dict[tuple[str, str, str | None], SetSize] = {}

    def of(self, corpus: Job, subset: str, condition: str | None = None) -> SetSize:
        """A condition whose audio is not there is taken to be as large as the largest."""
        if "subset" in corpus.arguments:  # a part of one
            return self.of(corpus.arguments["corpus"], subset, condition)
        if (key := (corpus.name, subset, condition)) not in self._known:
            self._known[key] = self._count(corpus, subset, condition)
        return self._known[key]

    def _count(self, corpus: Job, subset: str, condition: str | None) -> SetSize:
        folder = self._catalog.path(corpus)
        if (folder / "report.json").exists():
            if not (found := read_json(folder / "report.json")["found"].get(subset)):
                return SetSize()
            own = condition if condition in found else max(found, key=lambda c: found[c]["hours"])
            sources = channel_sources(recordings_of(folder / subset / str(own))[0]).values()
            is_compressed = any(is_slow_to_decode(str(file)) for file, _ in sources)
            return SetSize(found[own]["speech_hours"], found[own]["hours"], is_compressed)
        match corpus.arguments.get("root"):
            case Source(path=root) if self._from_annotations:
                try:
                    return annotated_size(corpus.arguments["name"], root, subset)
                except MeetrecError:  # it has no reader of transcripts alone
                    return SetSize()
            case Job(arguments={"corpus": speech}):  # rendered; at most all of it is used
                hours = self.of(speech, subset).speech_hours
                return SetSize(hours, hours)
            case Job(arguments={"options": options}):  # synthesised
                part = "train" if subset == "train" else "test"
                hours = options[f"{part}_voices"] * options[f"{part}_seconds"] / 3600
                return SetSize(hours, hours)
            case Job():  # downloaded
                return SetSize(_MINI_LIBRISPEECH_HOURS[subset], _MINI_LIBRISPEECH_HOURS[subset])
        return SetSize()

    def of_transcripts(self, name: str, root: Path) -> SetSize:
        return annotated_size(name, root, "train") if self._from_annotations else SetSize()
