"""Find who spoke when, in one microphone or an array."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from meetrec.checks import check_choice, check_count, check_range
from meetrec.components.kinds import Kind, Plugin
from meetrec.errors import MeetrecError
from meetrec.formats.audio import Source
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.cues import listening_channel, read_cues
from meetrec.frontend.delay_features import KINDS, read_delay_features
from meetrec.frontend.microphones import open_microphones
from meetrec.frontend.outside_turns import adopt_turns
from meetrec.frontend.turns import TurnOptions, mask_turns
from meetrec.segment import speakers
from meetrec.segment.evidence import STEP, Evidence, gather_evidence, to_steps
from meetrec.segment.overlap import add_overlap
from meetrec.segment.spans import FRAME_RATE
from meetrec.segment.speech import find_speech
from meetrec.threads import one_blas_thread

METHODS = ("bic", "pseudo")
# Called with a recording's channels and its id, to give SpeakerTurns.
DIARIZERS = Kind(
    "diariser",
    group="diarizers",
    key="method",
    built_in={name: f"{__name__}.{name}" for name in METHODS},
    arguments=2,
    shared=("max_length",),
)

_MAX_SPEAKERS = 200
_SEGMENT_FRAMES = 300  # of `pseudo`: with longer ones, few speakers would have `min_segments`
# By voice alone, speakers who say little are hard to keep apart, so a clip has a lower threshold.
_CLIP_SECONDS, _CLIP_SHARE = (60, 180), 0.85  # of speech, over which it rises; of the threshold
_logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class DiarizeOptions(TurnOptions):
    COMPONENTS: ClassVar = DIARIZERS

    merge_gap: float = 1.3
    padding: float = 0.15
    method: str = "bic"
    num_speakers: int | None = None
    threshold: float = 1.0  # scales BIC's penalty: higher finds fewer speakers
    delays: str = "correlation"  # whole GCC-PHAT functions, their peaks (`tdoa`), or `none`
    overlap: bool = True  # with `correlation`, let two speakers talk at once
    min_segments: int = 20  # in each pseudo-speaker, unless `num_speakers` is given
    plugin: Plugin | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.plugin:
            check_choice("the diarisation method", self.method, METHODS)
        check_choice("delays", self.delays, KINDS)
        check_range("threshold", self.threshold, 0.5, 10)
        if not isinstance(self.overlap, bool):
            raise MeetrecError(f"overlap must be true or false, not {self.overlap!r}")
        check_count("min_segments", self.min_segments, most=10_000)
        if self.num_speakers is not None:
            check_count("the number of speakers", self.num_speakers, most=_MAX_SPEAKERS)


@one_blas_thread()
def diarize(
    sources: Sequence[Source], recording_id: str, options: DiarizeOptions | None = None
) -> list[SpeakerTurn]:
    """Turns in order of time. Speakers are `<recording_id>_spk1` and on, as they first speak.

    Several channels are one array, and only then can two speakers be found at once.
    """
    options = options or DiarizeOptions()
    turns = DIARIZERS.chosen(options)(sources, recording_id)
    if not options.plugin:
        return turns
    return adopt_turns(turns, sources, recording_id, options.max_length, options.method)


def bic(
    sources: Sequence[Source],
    recording_id: str,
    num_speakers: int | None,
    threshold: float,
    delays: str,
    overlap: bool,
    merge_gap: float,
    padding: float,
    max_length: float | None,
) -> list[SpeakerTurn]:
    """Agglomerative clustering by BIC, of voices and of an array's delays."""
    turns: dict[str, Any] = {"merge_gap": merge_gap, "padding": padding, "max_length": max_length}
    options = DiarizeOptions(
        num_speakers=num_speakers, threshold=threshold, delays=delays, overlap=overlap, **turns
    )
    return _cluster(sources, recording_id, options)


def pseudo(
    sources: Sequence[Source],
    recording_id: str,
    num_speakers: int | None,
    min_segments: int,
    merge_gap: float,
    padding: float,
    max_length: float | None,
) -> list[SpeakerTurn]:
    """Pseudo-speakers: whole segments in groups that are large enough to adapt to."""
    turns: dict[str, Any] = {"merge_gap": merge_gap, "padding": padding, "max_length": max_length}
    options = DiarizeOptions(
        method="pseudo", num_speakers=num_speakers, min_segments=min_segments, **turns
    )
    return _cluster(sources, recording_id, options)


def _cluster(
    sources: Sequence[Source], recording_id: str, options: DiarizeOptions
) -> list[SpeakerTurn]:
    microphones = open_microphones(sources)
    cues = read_cues(listening_channel(microphones))
    speech = find_speech(cues)
    spoken = to_steps(speech)
    if not spoken.any():
        _logger.warning("%s: no speech was found", recording_id)
        return []
    kind = options.delays if options.method == "bic" else "none"
    delays = read_delay_features(microphones, spoken, kind)
    evidence = gather_evidence(cues, speech, delays)
    activity = _who_speaks(evidence, speech, cues.snr, delays, options)
    if len(activity) < (options.num_speakers or 0):
        _logger.warning(
            "%s: the speech is enough for only %d speakers", recording_id, len(activity)
        )
    turns = []
    for number, steps in enumerate(sorted(activity, key=np.argmax), 1):
        mask = np.repeat(steps, STEP)[: len(speech)]
        turns += mask_turns(mask, cues.snr, recording_id, f"{recording_id}_spk{number}", options)
    return sorted(turns, key=lambda turn: (turn.start, turn.end))


def _who_speaks(
    evidence: Evidence,
    speech: np.ndarray,
    level: np.ndarray,
    delays: np.ndarray | None,
    options: DiarizeOptions,
) -> np.ndarray:
    """bool [speakers, steps]."""
    count = options.num_speakers
    if options.method == "pseudo":
        segments = speakers.first_labels(speech, level, _SEGMENT_FRAMES)
        labels = speakers.pseudo_speakers(evidence, segments, count, options.min_segments)
        return labels == np.arange(labels.max() + 1)[:, None]
    pieces = speakers.first_labels(speech, level)
    threshold = options.threshold
    if delays is None:
        threshold *= float(np.interp(speech.sum() / FRAME_RATE, _CLIP_SECONDS, [_CLIP_SHARE, 1]))
    labels = speakers.find_speakers(evidence, pieces, threshold, count or 1)
    activity = labels == np.arange(labels.max() + 1)[:, None]
    if delays is not None and options.delays == "correlation" and options.overlap:
        activity = add_overlap(delays, labels)
    numbers = speakers.join_voices(evidence, labels, threshold, count)
    return np.array([activity[numbers == k].any(0) for k in range(numbers.max() + 1)])
