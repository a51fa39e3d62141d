"""Remove what the loudspeaker of a video conference plays into a room."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from meetrec.array.rooms import room_votes
from meetrec.array.signal import RATE
from meetrec.formats.audio import audio_writer, open_channels
from meetrec.formats.rttm import SpeakerTurn

_BLOCK = 30 * RATE
_logger = logging.getLogger(__name__)


def remote_speakers(here: Path, there: Path, turns: Sequence[SpeakerTurn]) -> set[str]:
    """The speakers of `turns` who are heard in the mono file `there` before they are in `here`."""
    rooms = open_channels([(here, 0), (there, 0)])
    remote = set()
    for speaker in sorted({turn.speaker for turn in turns}):
        spans = [(turn.start, turn.end) for turn in turns if turn.speaker == speaker]
        votes = room_votes(rooms, spans)
        _logger.info("%s: %d votes for this room, %d for the other", speaker, *votes)
        if votes[1] > votes[0]:
            remote.add(speaker)
    return remote


def mute_other_room(
    here: Path, there: Path, turns: Sequence[SpeakerTurn], out: Path
) -> list[SpeakerTurn]:
    """Copy `here` to `out`, silent wherever only remote speakers talk. Return their turns."""
    remote = remote_speakers(here, there, turns)
    audio = open_channels([(here, 0)])
    with audio_writer(out) as write:
        for first in range(0, audio.shape[1], _BLOCK):
            block = audio[0, first : first + _BLOCK]
            keep = np.ones(len(block), bool)
            for turn in sorted(turns, key=lambda turn: turn.speaker not in remote):
                start, end = (max(round(t * RATE) - first, 0) for t in (turn.start, turn.end))
                keep[start:end] = turn.speaker not in remote
            write(block * keep)
    return [turn for turn in turns if turn.speaker in remote]
