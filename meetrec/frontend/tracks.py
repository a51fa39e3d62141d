"""Turns and summed audio from channels that are a track for each person."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from meetrec.array.quality import measure_levels
from meetrec.array.signal import RATE
from meetrec.formats.audio import Source, audio_writer
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.condition import ChannelChoice
from meetrec.frontend.headsets import HeadsetOptions, open_headsets, segment_headsets

_BLOCK = 60 * RATE


def wearers_turns(
    tracks: ChannelChoice, recording_id: str, options: HeadsetOptions, model: Path | None = None
) -> list[SpeakerTurn]:
    """Speakers are `<recording_id>_N`, where N also counts the headsets that were left out."""
    found = segment_headsets(tracks.sources, recording_id, options, model)
    pairs = zip(tracks.numbers, found, strict=True)
    return [replace(turn, speaker=f"{recording_id}_{n}") for n, own in pairs for turn in own]


def as_diarized(turns: list[SpeakerTurn]) -> list[SpeakerTurn]:
    """In order of time, with the names that a diariser gives."""
    turns = sorted(turns, key=lambda turn: (turn.start, turn.end))
    speakers = list(dict.fromkeys(turn.speaker for turn in turns))
    return [replace(t, speaker=f"{t.recording}_spk{speakers.index(t.speaker) + 1}") for t in turns]


def write_sum(sources: Sequence[Source], out: Path) -> None:
    """The tracks' sum, turned down if it could clip."""
    tracks = open_headsets(sources)
    gain = 1 / max(float(measure_levels(tracks).peak.sum()), 1)
    with audio_writer(out) as write:
        for first in range(0, tracks.shape[1], _BLOCK):
            write(gain * tracks[:, first : first + _BLOCK].sum(axis=0))
