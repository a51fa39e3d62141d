"""Which parts of a reference and a hypothesis belong together, and which are scored at all."""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Protocol, TypeVar

from meetrec.errors import MeetrecError
from meetrec.formats.seglst import CHANNEL
from meetrec.formats.uem import UemRegion

Track = tuple[str, str]  # recording, channel
Id = TypeVar("Id", str, Track)
_AUDIO_SUFFIX = re.compile(r"\.[a-z][a-z0-9]{1,3}$", re.IGNORECASE)


class OnTrack(Protocol):
    @property
    def recording(self) -> str: ...
    @property
    def channel(self) -> str: ...


Entry = TypeVar("Entry", bound=OnTrack)


def _name(identifier: str | Track) -> str:
    return identifier if isinstance(identifier, str) else " channel ".join(identifier)


def listed(identifiers: Iterable[str | Track], most: int = 10) -> str:
    """Some ids for a message."""
    names = sorted(map(_name, identifiers))
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def on_one_channel(entries: Iterable[Entry]) -> list[Entry]:
    """For scoring against SegLST, or as MeetEval does: neither has channels."""
    return [
        each if each.channel == CHANNEL else replace(each, channel=CHANNEL)  # type: ignore[type-var]
        for each in entries
    ]


def match_ids(reference: Collection[Id], hypothesis: Iterable[Id]) -> dict[Id, Id]:
    """The reference's id for each of the hypothesis: the same, or the same but for letter case."""
    folded = {_name(known).lower(): known for known in reference}
    found = {
        given: given if given in reference else folded.get(_name(given).lower())
        for given in hypothesis
    }
    if unknown := [given for given, known in found.items() if known is None]:
        raise MeetrecError(
            f"the hypothesis has ids that are not in the reference: {listed(unknown)}; "
            f"the reference has {listed(reference, 3) or 'none'}"
        )
    return {given: known for given, known in found.items() if known is not None}


def by_track(entries: Iterable[Entry]) -> dict[Track, list[Entry]]:
    """The entries of each recording and channel, in their order."""
    tracks: dict[Track, list[Entry]] = {}
    for entry in entries:
        tracks.setdefault((entry.recording, entry.channel), []).append(entry)
    return dict(sorted(tracks.items()))


def on_tracks(tracks: Collection[Track], entries: Iterable[Entry]) -> dict[Track, list[Entry]]:
    """The entries of a hypothesis on each track of the reference. Other tracks are an error."""
    given = by_track(entries)
    found: dict[Track, list[Entry]] = {track: [] for track in tracks}
    for track, known in match_ids(tracks, given).items():
        found[known] += given[track]
    return found


class Spans:
    """A set of times, as sorted and disjoint closed intervals."""

    def __init__(self, spans: Iterable[tuple[float, float]]) -> None:
        self.starts: list[float] = []
        self.ends: list[float] = []
        for start, end in sorted(spans):
            if self.ends and start <= self.ends[-1]:
                self.ends[-1] = max(self.ends[-1], end)
            else:
                self.starts.append(start)
                self.ends.append(end)

    def covers(self, start: float, end: float) -> bool:
        index = bisect_right(self.starts, start) - 1
        return index >= 0 and end <= self.ends[index]

    def __contains__(self, time: float) -> bool:
        return self.covers(time, time)


def uem_spans(tracks: Collection[Track], uem: Sequence[UemRegion]) -> dict[Track, Spans]:
    """The evaluated times of those tracks that the UEM names.

    Its ids may be audio file names, or lack a suffix such as the _D_NONE of RT's references.
    """
    named = {(recording.lower(), channel.lower()) for recording, channel in tracks}
    regions: dict[Track, list[tuple[float, float]]] = {}
    by_stem: dict[Track, list[tuple[float, float]]] = {}
    for region in uem:
        name, channel = region.recording.lower(), region.channel.lower()
        stem = _AUDIO_SUFFIX.sub("", name.rpartition("/")[2])
        regions.setdefault((name, channel), []).append((region.start, region.end))
        if (name, channel) not in named:
            by_stem.setdefault((stem, channel), []).append((region.start, region.end))
    spans = {}
    for recording, channel in tracks:
        for name in (recording.lower(), re.sub("_[a-z]_none$", "", recording.lower())):
            key = name, channel.lower()
            if found := {*regions.get(key, ()), *by_stem.get(key, ())}:
                spans[recording, channel] = Spans(found)
                break
    if tracks and not spans:
        raise MeetrecError(
            f"the UEM names none of the reference's recordings: it has "
            f"{listed(by_track(uem), 3) or 'none'}, and the reference has {listed(tracks, 3)}"
        )
    return spans
