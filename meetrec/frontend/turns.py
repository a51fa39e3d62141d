"""From masks of frames to turns: merging, padding and cutting."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meetrec.checks import check_range
from meetrec.errors import MeetrecError
from meetrec.formats.audio import Source
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.cues import listening_channel, read_cues
from meetrec.frontend.microphones import open_microphones
from meetrec.segment.spans import FRAME_RATE, bridge, cut_at_pauses, find_spans, pad, to_frames


@dataclass(frozen=True, kw_only=True)
class TurnOptions:
    """How frames become turns. All are seconds."""

    merge_gap: float = 0.8  # a speaker's pauses up to this length stay inside the turn
    padding: float = 0.2
    max_length: float | None = None  # longer turns are cut at their quietest points

    def __post_init__(self) -> None:
        check_range("merge_gap", self.merge_gap, 0)
        check_range("padding", self.padding, 0)
        if self.max_length is not None:
            check_range("max_length", self.max_length, 1)


def merge_and_pad(mask: np.ndarray, options: TurnOptions) -> np.ndarray:
    return pad(bridge(mask, to_frames(options.merge_gap)), to_frames(options.padding))


def make_turns(
    spans: np.ndarray, level: np.ndarray, recording: str, speaker: str, options: TurnOptions
) -> list[SpeakerTurn]:
    """A turn for each span of frames, or several where `max_length` asks for it."""
    if options.max_length is not None:
        spans = cut_at_pauses(spans, level, int(options.max_length * FRAME_RATE))
    return [SpeakerTurn(recording, "1", a, b, speaker) for a, b in (spans / FRAME_RATE).tolist()]


def mask_turns(
    mask: np.ndarray, level: np.ndarray, recording: str, speaker: str, options: TurnOptions
) -> list[SpeakerTurn]:
    return make_turns(find_spans(merge_and_pad(mask, options)), level, recording, speaker, options)


def cut_turns(
    turns: Sequence[SpeakerTurn], source: Source, max_length: float = 30.0
) -> list[SpeakerTurn]:
    """Cut the turns that last over `max_length` seconds, where `source` is quietest.

    The pieces of a turn abut, and cover exactly what it covered.
    """
    check_range("max_length", max_length, 1)
    if all(turn.end - turn.start <= max_length for turn in turns):
        return list(turns)
    microphones = open_microphones([source])
    level = read_cues(listening_channel(microphones)).snr
    pieces = []
    for turn in turns:
        if turn.end - turn.start <= max_length:
            pieces.append(turn)
            continue
        span = [max(math.floor(turn.start * FRAME_RATE), 0), math.ceil(turn.end * FRAME_RATE)]
        if span[1] > len(level) + FRAME_RATE:
            raise MeetrecError(
                f"{microphones.names[0]} lasts {len(level) / FRAME_RATE:.1f} s, "
                f"but a turn of {turn.speaker} ends at {turn.end:.1f} s"
            )
        own = np.pad(level[span[0] : span[1]], (0, FRAME_RATE), "edge")
        spans = cut_at_pauses(np.array([span]) - span[0], own, int(max_length * FRAME_RATE))
        times = [turn.start, *((spans[1:, 0] + span[0]) / FRAME_RATE).tolist(), turn.end]
        pieces += [dataclasses.replace(turn, start=a, end=b) for a, b in pairwise(times)]
    return pieces
