"""Find the speech in one recording, with no trained model."""

from collections.abc import Sequence
from dataclasses import dataclass

from meetrec.checks import check_range
from meetrec.formats.audio import Source
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.channel_selection import select_channel
from meetrec.frontend.cues import read_cues
from meetrec.frontend.microphones import open_microphones
from meetrec.frontend.turns import TurnOptions, mask_turns
from meetrec.segment.speech import find_speech
from meetrec.threads import one_blas_thread


@dataclass(frozen=True, kw_only=True)
class SpeechOptions(TurnOptions):
    bias: float = 0.0  # added to each frame's log odds of speech: above 0 misses less

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("bias", self.bias, -10, 10)


@one_blas_thread()
def detect_speech(
    source: Source, recording_id: str, options: SpeechOptions | None = None
) -> list[SpeakerTurn]:
    """Turns of the one speaker `<recording_id>_speech`. Several channels count as one."""
    return speech_in_channels([source], recording_id, options or SpeechOptions())


def speech_in_channels(
    sources: Sequence[Source], recording_id: str, options: SpeechOptions
) -> list[SpeakerTurn]:
    cues = read_cues(select_channel(open_microphones(sources)))
    speech = find_speech(cues, options.bias)
    return mask_turns(speech, cues.snr, recording_id, f"{recording_id}_speech", options)
