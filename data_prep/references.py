"""Gather a corpus's own STM, UEM and RTTM files by recording."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from meetrec.data_prep import finding
from meetrec.data_prep.meeting import END_OF_FILE, Meeting, Utterance
from meetrec.data_prep.repair import segment_id
from meetrec.formats.rttm import SpeakerTurn
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion

Line = TypeVar("Line", StmSegment, UemRegion, SpeakerTurn)


def reference_files(files: Sequence[Path], suffix: str) -> list[Path]:
    """The files of one format, but not those that an earlier preparation wrote among them."""
    ours = {path.parent for path in files if path.name == "supervisions.jsonl.gz"}
    found = finding.ending_in(files, suffix)
    return [path for path in found if not (path.parent in ours and path.stem == "ref")]


def name_parts(path: Path) -> set[str]:
    """rt05s.confmtg.stt.mdm.stm -> rt05s, confmtg, stt, mdm, stm."""
    return set(re.split(r"[._-]", path.name.lower()))


def recording_id(written: str) -> str:
    """Without the folders and the audio suffix that some UEMs have."""
    name = written.rpartition("/")[2]
    return name.rpartition(".")[0] if name.lower().endswith(finding.AUDIO_SUFFIXES) else name


def by_recording(
    paths: Iterable[Path], read: Callable[[Path], list[Line]]
) -> dict[str, list[Line]]:
    lines = defaultdict(list)
    for path in paths:
        for line in read(path):
            lines[recording_id(line.recording)].append(line)
    return dict(lines)


def keep_ids(meeting: Meeting, usual: Sequence[StmSegment]) -> None:
    """Where a condition's own STM differs from the `usual` one only in its times, share the ids."""
    own, others = (
        sorted(utterances, key=lambda each: (each.speaker, each.start, each.end))
        for utterances in (meeting.utterances, meeting_from_references("", "", usual).utterances)
    )
    if [(u.speaker, u.text) for u in own] == [(u.speaker, u.text) for u in others]:
        ids = (segment_id(meeting.id, other) for other in others)
        meeting.utterances = [replace(u, id=name) for u, name in zip(own, ids, strict=True)]


def meeting_from_references(
    name: str,
    subset: str,
    segments: Sequence[StmSegment],
    regions: Iterable[UemRegion] = (),
    turns: Iterable[SpeakerTurn] = (),
) -> Meeting:
    """A meeting that still lacks its microphones."""
    utterances = [
        Utterance(each.speaker, each.start, each.end, each.text, reference=each.text)
        for each in segments
        if not each.ignored
    ]
    ignored = [
        (each.start, float("inf") if each.end == END_OF_FILE else each.end)
        for each in segments
        if each.ignored
    ]
    return Meeting(
        name,
        subset,
        utterances,
        scored=sorted({(region.start, region.end) for region in regions}),
        ignored=ignored,
        turns=[(turn.speaker, turn.start, turn.end) for turn in turns],
    )
