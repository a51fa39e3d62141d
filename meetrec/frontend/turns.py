"""From masks of frames to turns: merging, padding and cutting."""

from dataclasses import dataclass

import numpy as np

from meetrec.checks import check_range
from meetrec.formats.rttm import SpeakerTurn
from meetrec.segment.spans import FRAME_RATE, bridge, cut_at_pauses, find_spans, pad, to_frames


@dataclass(frozen=True, kw_only=True)
class TurnOptions:
    """How frames become turns. All are seconds."""

    merge_gap: float = 0.8  # seconds; a speaker's pauses up to this length stay inside the turn
    padding: float = 0.2  # seconds added to both ends of a turn
    max_length: float | None = None  # seconds; longer turns are cut at their quietest points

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
