"""Find who spoke when, in one microphone or an array."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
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
from meetrec.frontend.neural_speakers import read_local_speakers, read_pieces, refine_turns
from meetrec.frontend.outside_turns import adopt_turns, turns_of
from meetrec.frontend.speaker_models import ModelsUnavailable, find_models
from meetrec.frontend.speaker_networks import Embedder, Segmenter
from meetrec.frontend.turns import TurnOptions, mask_turns
from meetrec.frontend.voices import Voices
from meetrec.segment import speakers
from meetrec.segment.evidence import STEP, Evidence, gather_evidence, to_steps
from meetrec.segment.overlap import add_overlap
from meetrec.segment.pieces import decide, give_each_a_turn, speaker_activity, tidy_turns
from meetrec.segment.seats import resegment_by_seats
from meetrec.segment.spans import FRAME_RATE, to_frames
from meetrec.segment.speech import find_speech
from meetrec.segment.voice_clusters import CLUSTERINGS, find_voices
from meetrec.threads import one_blas_thread

METHODS = ("neural", "bic", "pseudo")
# Called with a recording's channels and its id, to give SpeakerTurns.
DIARIZERS = Kind(
    "diariser",
    group="diarizers",
    key="method",
    built_in={name: f"{__name__}.{name}" for name in METHODS},
    arguments=2,
    shared=("max_length", "speaker_models"),
)

_MAX_SPEAKERS = 200
_BREATH = 0.4  # seconds; of `neural`: a longer pause ends a turn if another speaker talks in it
_SEGMENT_FRAMES = 300  # of `pseudo`: with longer ones, few speakers would have `min_segments`
# By voice alone, speakers who say little are hard to keep apart, so a clip has a lower threshold.
_CLIP_SECONDS, _CLIP_SHARE = (60, 180), 0.85  # of speech, over which it rises; of the threshold
_logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class DiarizeOptions(TurnOptions):
    COMPONENTS: ClassVar = DIARIZERS

    merge_gap: float = 1.3
    padding: float = 0.15
    method: str = "neural"
    num_speakers: int | None = None
    threshold: float = 1.0  # higher finds fewer speakers
    delays: str = "correlation"  # whole GCC-PHAT functions, their peaks (`tdoa`), or `none`
    overlap: bool = True  # let two speakers talk at once
    min_segments: int = 20  # in each pseudo-speaker, unless `num_speakers` is given
    min_speakers: int | None = None
    max_speakers: int | None = None
    clustering: str = "linked"
    refine: bool = True  # with an array, look for more overlap in the masks of source separation
    speaker_models: Path | None = None  # a folder, in place of the hub's models
    voices: Path | None = None  # a folder with a sample of each known person
    rttm: Path | None = None  # turns to take in place of the method's
    plugin: Plugin | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.plugin:
            check_choice("the diarisation method", self.method, METHODS)
        check_choice("delays", self.delays, KINDS)
        check_range("threshold", self.threshold, 0.5, 10)
        check_choice("clustering", self.clustering, CLUSTERINGS)
        for name in ("overlap", "refine"):
            if not isinstance(value := getattr(self, name), bool):
                raise MeetrecError(f"{name} must be true or false, not {value!r}")
        check_count("min_segments", self.min_segments, most=10_000)
        if self.num_speakers is not None:
            check_count("the number of speakers", self.num_speakers, most=_MAX_SPEAKERS)
        for name in ("min_speakers", "max_speakers"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), most=_MAX_SPEAKERS)
        counts = [n for n in (self.min_speakers, self.num_speakers, self.max_speakers) if n]
        if counts != sorted(counts):
            given = " and ".join(map(str, counts))
            raise MeetrecError(
                f"the least, exact and greatest number of speakers must be in order, not {given}"
            )
        if counts and self.rttm:
            raise MeetrecError("an RTTM says who speaks, so give no number of speakers with it")

    @property
    def _bounds(self) -> tuple[int, int]:
        exact = self.num_speakers
        return exact or self.min_speakers or 1, exact or self.max_speakers or _MAX_SPEAKERS


def with_fallback(options: DiarizeOptions) -> DiarizeOptions:
    """`bic` in place of `neural` if the models cannot be had, with a line that says so."""
    if options.method == "neural" and not (options.rttm or options.voices):
        try:
            find_models(options.speaker_models)
        except ModelsUnavailable as error:
            _logger.warning(
                "diarising by BIC, which makes about twice the errors, finds no overlap in one "
                "microphone and takes music for speech: %s",
                error,
            )
            return replace(options, method="bic")
    return options


@one_blas_thread()
def diarize(
    sources: Sequence[Source], recording_id: str, options: DiarizeOptions | None = None
) -> list[SpeakerTurn]:
    """Turns in order of time. Speakers are `<recording_id>_spk1` and on, as they first speak.

    Several channels are one array. A speaker whose voice is among `voices` has that name instead.
    """
    options = with_fallback(options or DiarizeOptions())
    known = options.voices and Voices(options.voices, find_models(options.speaker_models))
    if options.rttm:
        turns, origin = turns_of(Path(options.rttm), recording_id), str(options.rttm)
        turns = adopt_turns(turns, sources, recording_id, options.max_length, origin, prefix=False)
        if not turns:
            raise MeetrecError(f"{origin}: no turn lies within the audio; times must be in seconds")
    else:
        turns = DIARIZERS.chosen(options)(sources, recording_id)
        if options.plugin:
            turns = adopt_turns(turns, sources, recording_id, options.max_length, options.method)
    return known.name(turns, listening_channel(open_microphones(sources))) if known else turns


def neural(
    sources: Sequence[Source],
    recording_id: str,
    num_speakers: int | None,
    min_speakers: int | None,
    max_speakers: int | None,
    threshold: float,
    delays: str,
    overlap: bool,
    clustering: str,
    refine: bool,
    speaker_models: Path | None,
    merge_gap: float,
    padding: float,
    max_length: float | None,
) -> list[SpeakerTurn]:
    """Neural segmentation and speaker embeddings, joined with an array's delays."""
    options = DiarizeOptions(
        num_speakers=num_speakers,
        min_speakers=min_speakers,
        max_speakers=max_speakers,
        merge_gap=min(merge_gap, _BREATH),
        padding=padding,
        max_length=max_length,
    )
    models = find_models(speaker_models)
    segment, embed = Segmenter(models.segmentation), Embedder(models.embedding)
    microphones = open_microphones(sources)
    channel = listening_channel(microphones)
    local = read_local_speakers(channel, segment, embed)
    count = local.count()
    pieces, places = read_pieces(microphones, channel, count, embed, delays)
    if not len(pieces.spans):
        return _turns([], count, recording_id, options)
    voices = find_voices(local, pieces, clustering, threshold, *options._bounds)
    activity = speaker_activity(local, pieces, voices)
    if places is None or delays == "tdoa":
        talking = decide(activity, overlap)
    else:
        talking = resegment_by_seats(activity, pieces, places, overlap)
    if places is not None and overlap and refine:
        talking = refine_turns(microphones, talking, count)
    talking = tidy_turns(talking, to_frames(merge_gap))
    if 0 < talking.any(1).sum() < options._bounds[0]:
        give_each_a_turn(talking, pieces, voices)
    masks = [mask for mask in talking if mask.any()]
    level = read_cues(channel).snr if max_length else count
    return _turns(masks, level, recording_id, options)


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
    min_speakers: int | None = None,
    max_speakers: int | None = None,
) -> list[SpeakerTurn]:
    """Agglomerative clustering by BIC, of voices and of an array's delays."""
    turns: dict[str, Any] = {"merge_gap": merge_gap, "padding": padding, "max_length": max_length}
    options = DiarizeOptions(
        num_speakers=num_speakers, threshold=threshold, delays=delays, overlap=overlap, **turns
    )
    bounds: dict[str, Any] = {"min_speakers": min_speakers, "max_speakers": max_speakers}
    return _cluster(sources, recording_id, replace(options, method="bic", **bounds))


def pseudo(
    sources: Sequence[Source],
    recording_id: str,
    num_speakers: int | None,
    min_segments: int,
    merge_gap: float,
    padding: float,
    max_length: float | None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
) -> list[SpeakerTurn]:
    """Pseudo-speakers: whole segments in groups that are large enough to adapt to."""
    turns: dict[str, Any] = {"merge_gap": merge_gap, "padding": padding, "max_length": max_length}
    options = DiarizeOptions(
        method="pseudo", num_speakers=num_speakers, min_segments=min_segments, **turns
    )
    bounds: dict[str, Any] = {"min_speakers": min_speakers, "max_speakers": max_speakers}
    return _cluster(sources, recording_id, replace(options, **bounds))


def _cluster(
    sources: Sequence[Source], recording_id: str, options: DiarizeOptions
) -> list[SpeakerTurn]:
    microphones = open_microphones(sources)
    cues = read_cues(listening_channel(microphones))
    speech = find_speech(cues)
    spoken = to_steps(speech)
    if not spoken.any():
        return _turns([], cues.snr, recording_id, options)
    kind = options.delays if options.method == "bic" else "none"
    delays = read_delay_features(microphones, spoken, kind)
    evidence = gather_evidence(cues, speech, delays)
    activity = _who_speaks(evidence, speech, cues.snr, delays, options)
    count = int(np.clip(len(activity), *options._bounds))
    if count != len(activity) and not options.num_speakers:
        exact = replace(options, num_speakers=count)
        activity = _who_speaks(evidence, speech, cues.snr, delays, exact)
    masks = [np.repeat(steps, STEP)[: len(speech)] for steps in activity]
    return _turns(masks, cues.snr, recording_id, options)


def _turns(
    masks: Sequence[np.ndarray], level: np.ndarray, recording_id: str, options: DiarizeOptions
) -> list[SpeakerTurn]:
    """From each speaker's mask of frames."""
    if not masks:
        _logger.warning("%s: no speech was found", recording_id)
    elif len(masks) < options._bounds[0]:
        _logger.warning("%s: the speech is enough for only %d speakers", recording_id, len(masks))
    turns = []
    for number, mask in enumerate(sorted(masks, key=np.argmax), 1):
        turns += mask_turns(mask, level, recording_id, f"{recording_id}_spk{number}", options)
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
