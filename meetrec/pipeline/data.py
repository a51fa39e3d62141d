"""Sets of utterances in shards, as steps pass them on. A speaker never spans two shards."""

import heapq
import json
import math
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from meetrec.formats.audio import read_audio
from meetrec.formats.files import read_json, write_json, write_lines

_SHARD_SECONDS = 2400
_SHORTEST_SHARD_SECONDS = 300
_SHARDS_FOR_A_SMALL_SET = 8


@dataclass(frozen=True)
class Utterance:
    id: str
    recording: str
    speaker: str  # the label in transcripts
    cluster: str  # the unit of CMVN and adaptation: Kaldi's speaker in utt2spk
    start: float  # seconds in the recording
    end: float
    audio: str
    channel: int | None  # None is the mix of all
    offset: float  # where it starts in `audio`
    text: str = ""
    headset: int | None = None
    frames: int = 0  # once features are stored

    @property
    def duration(self) -> float:
        return self.end - self.start

    def read(self, rate: int) -> np.ndarray:
        return read_audio(self.audio, rate, self.channel, self.offset, self.offset + self.duration)


@dataclass(frozen=True)
class Shard:
    """Small enough to send to a worker, which then reads the files that it names."""

    folder: Path
    number: int

    def file(self, suffix: str, folder: Path | None = None) -> Path:
        """This shard's file, here or in another step's `folder`."""
        return (folder or self.folder) / f"shard-{self.number:04}{suffix}"

    @cached_property
    def utterances(self) -> list[Utterance]:
        """In order of cluster."""
        rows = read_json(self.file(".json"))
        return [Utterance(**row | {"audio": str(self.folder / row["audio"])}) for row in rows]

    @cached_property
    def frames(self) -> np.ndarray:
        """The stored features of all its utterances, memory-mapped."""
        return np.asarray(np.load(self.file(".npy"), mmap_mode="r"))

    @cached_property
    def offsets(self) -> np.ndarray:
        """The bounds of the utterances in `frames`."""
        return np.cumsum([0, *(utterance.frames for utterance in self.utterances)])

    def rows(self, index: int) -> slice:
        return slice(self.offsets[index], self.offsets[index + 1])

    def clusters(self) -> Iterator[tuple[str, range]]:
        """Each cluster's name, and the indices of its utterances."""
        names = [utterance.cluster for utterance in self.utterances]
        starts = [i for i, name in enumerate(names) if not i or name != names[i - 1]]
        for start, end in zip(starts, [*starts[1:], len(names)], strict=False):
            yield names[start], range(start, end)

    def write(self, folder: Path, utterances: Sequence[Utterance]) -> None:
        """Write the list of this shard in `folder`."""
        rows = [vars(replace(u, audio=_portable(u.audio, folder))) for u in utterances]
        write_lines(self.file(".json", folder), [json.dumps(rows)])

    def __reduce__(self) -> tuple:
        return Shard, (self.folder, self.number)  # cached arrays are not pickled


def _portable(audio: str, folder: Path) -> str:
    """Audio inside the store is named relative to `folder`, so that the store can be moved."""
    audio = os.path.normpath(audio)
    inside = audio.startswith(os.path.normpath(folder.parent) + os.sep)
    return os.path.relpath(audio, folder) if inside else audio


def shards_of(folder: Path) -> list[Shard]:
    return [Shard(folder, number) for number in range(read_json(folder / "set.json")["shards"])]


def utterances_of(folder: Path) -> list[Utterance]:
    return [utterance for shard in shards_of(folder) for utterance in shard.utterances]


def shard_count(seconds: float) -> int:
    wanted = max(_SHARDS_FOR_A_SMALL_SET, math.ceil(seconds / _SHARD_SECONDS))
    return min(wanted, math.ceil(seconds / _SHORTEST_SHARD_SECONDS))


def write_set(folder: Path, utterances: Sequence[Utterance]) -> list[Shard]:
    """Share the clusters evenly among shards. The result never depends on the number of workers."""
    clusters = defaultdict(list)
    for utterance in sorted(utterances, key=lambda u: (u.recording, u.start, u.id)):
        clusters[utterance.cluster].append(utterance)
    seconds = {name: sum(u.duration for u in own) for name, own in clusters.items()}
    total = sum(seconds.values())
    count = min(shard_count(total), len(clusters))
    loads = [(0.0, number) for number in range(count)]
    members: list[list[Utterance]] = [[] for _ in loads]
    for name in sorted(clusters, key=lambda name: (-seconds[name], name)):
        load, number = loads[0]
        members[number] += clusters[name]
        heapq.heapreplace(loads, (load + seconds[name], number))
    write_json(folder / "set.json", {"shards": count, "seconds": total})
    for number, own in enumerate(members):
        Shard(folder, number).write(folder, own)
    return shards_of(folder)


def same_shards(source: Path, folder: Path) -> list[Shard]:
    """The shards of `source`, for a step that will write each of them again in `folder`."""
    write_json(folder / "set.json", read_json(source / "set.json"))
    return shards_of(source)
