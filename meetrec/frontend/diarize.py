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
from meetrec.frontend.bic_speakers import bic_activity, pseudo_activity
from meetrec.frontend.channel_selection import select_channel
from meetrec.frontend.cues import read_cues
from meetrec.frontend.delay_features import KINDS, read_delay_features
from meetrec.frontend.microphones import open_microphones
from meetrec.frontend.neural_speakers import read_local_speakers, read_subsegments, refine_turns
from meetrec.frontend.outside_turns import adopt_turns, turns_of
from meetrec.frontend.speaker_models import ModelsUnavailable, find_models
from meetrec.frontend.speaker_networks import Embedder, Segmenter
from meetrec.frontend.turns import TurnOptions, mask_turns
from meetrec.frontend.voices import Voices
from meetrec.segment.activity import decide, give_each_a_turn, speaker_activity, tidy_turns
from meetrec.segment.evidence import BLOCK_FRAMES, gather_evidence, to_blocks
from meetrec.segment.positions import resegment_by_position
from meetrec.segment.spans import to_frames
from meetrec.segment.speech import find_speech
from meetrec.segment.voice_clusters import CLUSTERINGS, find_centroids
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
# Seconds. In `neural`, a longer pause ends a turn if another speaker talks in it. Higher splits
# fewer turns, but gives false overlap. Chosen for DER on the tuning sets of docs/diarisation.md.
_MAX_INTERRUPTED_PAUSE = 0.4
_logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class DiarizeOptions(TurnOptions):
    COMPONENTS: ClassVar = DIARIZERS

    merge_gap: float = 1.3
    padding: float = 0.15
    # `neural`, `bic`, `pseudo` (groups for adaptation), or your own diariser
    method: str = "neural"
    num_speakers: int | None = None  # the exact number; by default it is estimated
    threshold: float = 1.0  # higher finds fewer speakers
    delays: str = "correlation"  # whole GCC-PHAT functions, their peaks (`tdoa`), or `none`
    overlap: bool = True  # let two speakers talk at once
    min_segments: int = 20  # in each pseudo-speaker, unless `num_speakers` is given
    min_speakers: int | None = None  # a lower bound on the estimated number
    max_speakers: int | None = None  # an upper bound on the estimated number
    # for `neural`: `linked` (average linkage, then centroids), `cut` (average linkage) or `vbx`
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
    """`bic` in place of `neural` if the models are unavailable, with a warning."""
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
    return known.name(turns, select_channel(open_microphones(sources))) if known else turns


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
    """Neural segmentation and speaker embeddings, combined with an array's delay features."""
    options = DiarizeOptions(
        num_speakers=num_speakers,
        min_speakers=min_speakers,
        max_speakers=max_speakers,
        merge_gap=min(merge_gap, _MAX_INTERRUPTED_PAUSE),
        padding=padding,
        max_length=max_length,
    )
    models = find_models(speaker_models)
    segment, embed = Segmenter(models.segmentation), Embedder(models.embedding)
    microphones = open_microphones(sources)
    channel = select_channel(microphones)
    local = read_local_speakers(channel, segment, embed)
    count = local.count()
    subsegments, positions = read_subsegments(microphones, channel, count, embed, delays)
    if not len(subsegments.spans):
        return _turns([], count, recording_id, options)
    centroids = find_centroids(local, subsegments, clustering, threshold, *options._bounds)
    activity = speaker_activity(local, subsegments, centroids)
    if positions is None or delays == "tdoa":
        talking = decide(activity, overlap)
    else:
        talking = resegment_by_position(activity, subsegments, positions, overlap)
    if positions is not None and overlap and refine:
        talking = refine_turns(microphones, talking, count)
    talking = tidy_turns(talking, to_frames(merge_gap))
    if 0 < talking.any(1).sum() < options._bounds[0]:
        give_each_a_turn(talking, subsegments, centroids)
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
    """Agglomerative clustering by BIC, on cepstra and an array's delay features."""
    return _cluster(method="bic", **locals())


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
    return _cluster(method="pseudo", **locals())


def _cluster(sources: Sequence[Source], recording_id: str, **values: Any) -> list[SpeakerTurn]:
    """Run `bic` or `pseudo`, whose signatures declare the options that each of them takes."""
    options = DiarizeOptions(**values)
    microphones = open_microphones(sources)
    cues = read_cues(select_channel(microphones))
    speech = find_speech(cues)
    spoken = to_blocks(speech)
    if not spoken.any():
        return _turns([], cues.snr, recording_id, options)
    kind = options.delays if options.method == "bic" else "none"
    delays = read_delay_features(microphones, spoken, kind)
    evidence = gather_evidence(cues, speech, delays)

    def activity_of(count: int | None) -> np.ndarray:
        if options.method == "pseudo":
            return pseudo_activity(evidence, speech, cues.snr, count, options.min_segments)
        features = delays if kind == "correlation" and options.overlap else None
        return bic_activity(evidence, speech, cues.snr, count, options.threshold, features)

    activity = activity_of(options.num_speakers)
    count = int(np.clip(len(activity), *options._bounds))
    if count != len(activity) and not options.num_speakers:
        activity = activity_of(count)
    masks = [np.repeat(blocks, BLOCK_FRAMES)[: len(speech)] for blocks in activity]
    return _turns(masks, cues.snr, recording_id, options)


def _turns(
    masks: Sequence[np.ndarray], level: np.ndarray, recording_id: str, options: DiarizeOptions
) -> list[SpeakerTurn]:
    """Turns from each speaker's mask of frames."""
    if not masks:
        _logger.warning("%s: no speech was found", recording_id)
    elif len(masks) < options._bounds[0]:
        _logger.warning("%s: the speech is enough for only %d speakers", recording_id, len(masks))
    turns = []
    for number, mask in enumerate(sorted(masks, key=np.argmax), 1):
        turns += mask_turns(mask, level, recording_id, f"{recording_id}_spk{number}", options)
    return sorted(turns, key=lambda turn: (turn.start, turn.end))
