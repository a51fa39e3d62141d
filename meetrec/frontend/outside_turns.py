"""Check another diariser's turns, and cut them to the audio and to a maximum length."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.audio import Source, audio_info, source_path
from meetrec.formats.nist import as_field
from meetrec.formats.rttm import SpeakerTurn, read_rttm
from meetrec.frontend.channel_selection import select_channel
from meetrec.frontend.cues import read_cues
from meetrec.frontend.microphones import open_microphones
from meetrec.segment.spans import FRAME_RATE, cut_at_pauses

_OVERSHOOT = 1.0  # seconds past the audio's end that need no warning


def turns_of(rttm: Path, recording: str) -> list[SpeakerTurn]:
    """Those of this recording, or of the only one in the file, whatever it is called there."""
    if not (turns := read_rttm(rttm)):
        raise MeetrecError(f"{rttm}: holds no speaker's turns")
    recordings = sorted({turn.recording for turn in turns})
    if len(recordings) != 1:
        turns = [turn for turn in turns if turn.recording == as_field(recording)]
    if not turns:
        found = ", ".join(recordings[:5])
        raise MeetrecError(f"{rttm}: no turns of {recording}; --name picks among: {found}")
    return [replace(turn, channel="1") for turn in turns]


def adopt_turns(
    turns: Iterable[SpeakerTurn],
    sources: Sequence[Source],
    recording: str,
    max_length: float | None,
    origin: str,
    prefix: bool = True,
) -> list[SpeakerTurn]:
    """In order, within the audio, and cut at their quietest points to `max_length` seconds.

    Speakers get the recording's id as a `prefix`, since diarisers reuse their labels in each.
    `origin` names where the turns come from, for messages.
    """
    seconds = max(audio_info(source_path(each)).duration for each in sources)
    found, beyond = [], 0
    for turn in turns if isinstance(turns, Iterable) else [turns]:
        if not (isinstance(turn, SpeakerTurn) and -math.inf < turn.start <= turn.end < math.inf):
            raise MeetrecError(f"{origin} must give SpeakerTurns with start <= end, not {turn!r}")
        beyond += turn.end > seconds + _OVERSHOOT
        name = "_".join(str(turn.speaker).split())
        name = name if name.startswith(recording) or not prefix else f"{recording}_{name}"
        if (start := max(float(turn.start), 0)) < (end := min(float(turn.end), seconds)):
            found.append(SpeakerTurn(recording, str(turn.channel), start, end, name))
    if beyond:
        logging.getLogger(__name__).warning(
            "%s: %d turns of %s go past the audio's end, at %.1f s",
            origin,
            beyond,
            recording,
            seconds,
        )
    if max_length and any(turn.end - turn.start > max_length for turn in found):
        level = read_cues(select_channel(open_microphones(sources))).snr
        found = [piece for turn in found for piece in _pieces(turn, level, max_length)]
    return sorted(found, key=lambda turn: (turn.start, turn.end, turn.speaker))


def _pieces(turn: SpeakerTurn, level: np.ndarray, max_length: float) -> list[SpeakerTurn]:
    first = int(turn.start * FRAME_RATE)
    own = level[first : math.ceil(turn.end * FRAME_RATE)]
    if turn.end - turn.start <= max_length or not len(own):
        return [turn]
    spans = cut_at_pauses(np.array([[0, len(own)]]), own, int(max_length * FRAME_RATE))
    times = [turn.start, *((first + spans[1:, 0]) / FRAME_RATE).tolist(), turn.end]
    return [replace(turn, start=start, end=end) for start, end in pairwise(times)]
