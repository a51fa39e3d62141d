"""Lhotse's manifests as plain JSON lines, which spares importing Lhotse and torch."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from meetrec.data_prep.meeting import Utterance
from meetrec.data_prep.repair import Channel
from meetrec.errors import MeetrecError, error_at
from meetrec.formats.text import read_lines

Entry = dict[str, Any]


def recording_entry(name: str, channels: Sequence[Channel]) -> Entry:
    """`channels` get the ids 0, 1, ...

    Lhotse wants an id for every channel of a file, so the unused ones get higher ids, which are
    not in `channel_ids`.
    """
    ids = {each.source: number for number, each in enumerate(channels)}
    sources = []
    for path, info in {each.microphone.path: each.info for each in channels}.items():
        numbers = [ids.setdefault((path, index), len(ids)) for index in range(info.channels)]
        sources.append({"type": "file", "channels": numbers, "source": str(path.absolute())})
    rate = channels[0].info.rate
    samples = round(max(each.info.duration for each in channels) * rate)
    return {
        "id": name,
        "sources": sources,
        "sampling_rate": rate,
        "num_samples": samples,
        "duration": samples / rate,
        "channel_ids": list(range(len(channels))),
    }


def supervision_entry(recording: str, utterance: Utterance, channel: int | list[int]) -> Entry:
    return {
        "id": utterance.id,
        "recording_id": recording,
        "start": round(utterance.start, 8),
        "duration": round(utterance.end - utterance.start, 8),
        "channel": channel,
        "text": utterance.text,
        "speaker": utterance.speaker,
    }


def numbered_entries(path: str | Path) -> Iterator[tuple[int, Any]]:
    """(line number, entry) of a .jsonl or .jsonl.gz file."""
    for number, line in read_lines(path):
        try:
            yield number, json.loads(line)
        except (json.JSONDecodeError, RecursionError):
            raise error_at(path, number, "not a line of JSON") from None


def read_manifest(path: str | Path, required: Sequence[str] = ("id",)) -> list[Entry]:
    """The entries of a .jsonl or .jsonl.gz file, each with the `required` keys."""
    entries = []
    for number, entry in numbered_entries(path):
        for key in required:
            if not isinstance(entry, dict) or key not in entry:
                raise error_at(path, number, f"the entry has no {key!r}")
        entries.append(entry)
    return entries


def channel_sources(recording: Entry) -> dict[int, tuple[Path, int]]:
    """Channel id -> (file, channel in that file), as `formats.audio` takes them."""
    sources = {}
    for source in recording["sources"]:
        if source["type"] != "file":
            raise MeetrecError(f"{recording['id']}: its audio is a {source['type']}, not a file")
        for index, number in enumerate(source["channels"]):
            sources[number] = (Path(source["source"]), index)
    return {number: sources[number] for number in recording.get("channel_ids") or sorted(sources)}
