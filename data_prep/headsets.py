"""Who wears which headset, in a corpus that has only audio and STM."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from meetrec.data_prep.meeting import Microphone
from meetrec.data_prep.report import Report
from meetrec.errors import error_at
from meetrec.formats.stm import StmSegment
from meetrec.formats.text import read_lines

_UNKNOWN = "headset unknown; add a line MEETING SPEAKER NUMBER to a headsets.txt beside the STM"


def read_headset_tables(paths: Iterable[Path]) -> dict[tuple[str, str], int]:
    """(meeting, speaker) -> the number of the headset."""
    table = {}
    for path in paths:
        for number, line in read_lines(path, ";;"):
            fields = line.split()
            is_entry = len(fields) == 3 and re.fullmatch("[0-9]{1,6}", fields[2])
            if line.startswith("#") and not (is_entry and fields[0].strip("#")):
                continue  # a comment, and no meeting whose id starts with the sign
            if not is_entry:
                raise error_at(path, number, "expected MEETING SPEAKER NUMBER")
            table[fields[0], fields[1]] = int(fields[2])
    return table


def spoken_channels(segments: Iterable[StmSegment]) -> dict[str, set[str]]:
    """Speaker -> the STM channels on which they have words."""
    channels = defaultdict(set)
    for segment in segments:
        if segment.text and not segment.ignored:
            channels[segment.speaker].add(segment.channel.upper())
    return channels


def one_speaker_a_channel(segments: Sequence[StmSegment]) -> list[StmSegment]:
    """A name such as `unknown` that appears on several channels is several people."""
    channels = spoken_channels(segments)
    return [
        replace(each, speaker=f"{each.speaker}-{each.channel.upper()}")
        if len(channels.get(each.speaker, ())) > 1
        else each
        for each in segments
    ]


def _channel_numbers(names: set[str], headsets: set[int]) -> dict[str, int]:
    """STM channels 1, 2, ... or A, B, ... count from the first headset, be it number 0 or 1."""
    numbers = {name: int(name) for name in names if re.fullmatch("[0-9]{1,6}", name)}
    numbers |= {name: ord(name) - ord("A") + 1 for name in names if re.fullmatch("[A-Z]", name)}
    as_they_are = 0 in numbers.values() or (0 not in headsets and set(numbers.values()) <= headsets)
    return {name: number - (not as_they_are) for name, number in numbers.items()}


def assign_headsets(
    meeting: str,
    segments: Sequence[StmSegment],
    headsets: dict[int, Microphone],
    table: dict[tuple[str, str], int],
    by_channel: bool,
    report: Report,
) -> dict[str, Microphone]:
    """By the table, else by a name `<meeting>_N`, else, if `by_channel`, by STM channel."""
    channels = {speaker: min(own) for speaker, own in spoken_channels(segments).items()}
    numbers = _channel_numbers(set(channels.values()), set(headsets)) if by_channel else {}
    worn = {}
    for speaker, channel in channels.items():
        number = table.get((meeting, speaker))
        named = re.fullmatch(rf"{re.escape(meeting)}_([0-9]{{1,6}})", speaker)
        if number is None:
            number = int(named[1]) if named else numbers.get(channel)
        if number is None and len(headsets) == len(channels) == 1:
            number = min(headsets)
        if number is None:
            report.leave_out(_UNKNOWN, f"{meeting} {speaker}")
        elif number not in headsets:
            report.leave_out("no audio for a headset", f"{meeting} {speaker} (number {number})")
        else:
            worn[speaker] = headsets[number]
    return worn
