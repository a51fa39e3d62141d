"""Find each wearer's own speech in the headsets of a meeting."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meetrec.checks import check_choice
from meetrec.errors import MeetrecError
from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.formats.audio import Channels, Source, audio_info, open_channels
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.cues import one_channel, read_cues
from meetrec.frontend.turns import TurnOptions, make_turns, merge_and_pad
from meetrec.progress import progress
from meetrec.segment import crosstalk, crosstalk_mlp
from meetrec.segment.cues import Cues
from meetrec.segment.spans import fill_spans, find_spans, to_frames
from meetrec.segment.speech import find_speech
from meetrec.threads import one_blas_thread

METHODS = ("none", "energy", "isl", "mlp")

_MODEL_KIND, _MODEL_VERSION = "crosstalk model", 1
_EXAMPLES_PER_MEETING = 40_000
_MAX_EXAMPLES = 400_000
_logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class HeadsetOptions(TurnOptions):
    method: str = "energy"  # of crosstalk suppression: `energy`, `isl`, `mlp` or `none`

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("the headset method", self.method, METHODS)


@dataclass(frozen=True)
class _Meeting:
    """The headsets in which there is speech, their wearer's or anyone's."""

    rows: list[int]
    cues: list[Cues]
    speech: np.ndarray  # [len(rows), frames]


@one_blas_thread()
def segment_headsets(
    sources: Sequence[Source],
    recording_id: str,
    options: HeadsetOptions | None = None,
    model: str | Path | None = None,
) -> list[list[SpeakerTurn]]:
    """For each headset N, the turns of the speaker `<recording_id>_N`.

    `model` comes from `train_crosstalk_model`. Without one, `mlp` learns from the labels that
    `energy` gives this meeting.
    """
    options = options or HeadsetOptions()
    if model is not None and options.method != "mlp":
        raise MeetrecError(f"{model}: only the method mlp takes a model, not {options.method}")
    network = None if model is None else _load_network(model)
    channels = open_headsets(sources)
    meeting = _read_meeting(channels)
    turns: list[list[SpeakerTurn]] = [[] for _ in range(len(channels))]
    masks = _own_speech(meeting, options.method, network)
    for row, cues, mask in zip(meeting.rows, meeting.cues, masks, strict=True):
        mask = merge_and_pad(mask, options)
        isl = options.method == "isl"
        spans = crosstalk.break_sentences(mask, cues.snr) if isl else find_spans(mask)
        turns[row] = make_turns(spans, cues.snr, recording_id, f"{recording_id}_{row}", options)
    for name, own in zip(channels.names, turns, strict=True):
        if not own:
            _logger.warning("%s: no speech of the wearer was found", name)
    return turns


def train_crosstalk_model(
    meetings: Iterable[tuple[Sequence[Source], Sequence[Sequence[SpeakerTurn]]]], out: str | Path
) -> None:
    """Train the MLP on meetings, each (its headsets, the reference turns of each), and store it."""
    meetings = list(meetings)
    share = min(_EXAMPLES_PER_MEETING, _MAX_EXAMPLES // max(len(meetings), 1))
    inputs, targets = [], []
    for sources, references in progress(meetings, "reading meetings"):
        channels = open_headsets(sources)
        if len(references) != len(channels):
            raise MeetrecError(
                f"{channels.names[0]}: {len(channels)} headsets, but turns for {len(references)}"
            )
        meeting = _read_meeting(channels)
        if len(meeting.rows) < 2:
            _logger.warning("%s: left out, as under two headsets hold speech", channels.names[0])
            continue
        spans = [[(to_frames(t.start), to_frames(t.end)) for t in own] for own in references]
        frames = meeting.speech.shape[1]
        labels = np.array([fill_spans(np.array(spans[row], int), frames) for row in meeting.rows])
        x, y = _examples(meeting, crosstalk.compare(meeting.cues), labels & meeting.speech, share)
        inputs += x
        targets += y
    if not any(target.any() for target in targets):
        raise MeetrecError(
            "training needs a meeting with two live headsets and turns in its speech"
        )
    save_arrays(out, _MODEL_KIND, _MODEL_VERSION, crosstalk_mlp.train_network(inputs, targets))


def _load_network(path: str | Path) -> crosstalk_mlp.Network:
    network = load_arrays(path, _MODEL_KIND, _MODEL_VERSION)[0]
    if {name: a.shape for name, a in network.items()} != crosstalk_mlp.SHAPES or not all(
        a.dtype.kind == "f" and np.isfinite(a).all() for a in network.values()
    ):
        raise MeetrecError(f"{path}: the {_MODEL_KIND} is damaged")
    return network


def open_headsets(sources: Sequence[Source]) -> Channels:
    """One file holds a headset in each channel. Of several files, each is one headset."""
    channels = open_channels(sources)
    if len(sources) in (1, len(channels)):
        return channels
    paths = [
        (Path(s[0]), s[1]) if isinstance(s, tuple | list) else (Path(s), None) for s in sources
    ]
    return Channels([(path, row, audio_info(path)) for path, row in paths], channels.rate)


def _read_meeting(channels: Channels) -> _Meeting:
    rows, kept, speech = [], [], []
    for row in progress(range(len(channels)), "reading headsets"):
        cues = read_cues(one_channel(channels, row))
        if (found := find_speech(cues)).any():
            few = cues.cepstra[:, : crosstalk_mlp.CEPSTRA].astype(np.float16)  # saves memory
            rows.append(row)
            kept.append(replace(cues, cepstra=few))
            speech.append(found)
    return _Meeting(rows, kept, np.array(speech))


def _own_speech(
    meeting: _Meeting, method: str, network: crosstalk_mlp.Network | None
) -> np.ndarray:
    if method == "none" or len(meeting.rows) < 2:
        return meeting.speech
    comparison = crosstalk.compare(meeting.cues)
    if method == "isl":
        return crosstalk.isl_speech(meeting.cues, meeting.speech, comparison)
    if network is None:
        labels = crosstalk.energy_rule(meeting.cues, meeting.speech, comparison)
        if method == "energy" or not labels.any():
            return labels
        examples = _examples(meeting, comparison, labels, _EXAMPLES_PER_MEETING)
        network = crosstalk_mlp.train_network(*examples)
    masks = [
        crosstalk_mlp.classify(network, crosstalk_mlp.frame_features(cues, comparison, index))
        for index, cues in enumerate(meeting.cues)
    ]
    return crosstalk.with_vowels(meeting.cues, np.array(masks) & meeting.speech)


def _examples(
    meeting: _Meeting, comparison: crosstalk.Comparison, labels: np.ndarray, count: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Inputs and targets of about `count` frames, spread evenly over headsets and time."""
    frames = np.arange(0, labels.shape[1], 1 + labels.size // count)
    inputs = [
        crosstalk_mlp.with_context(crosstalk_mlp.frame_features(cues, comparison, index), frames)
        for index, cues in enumerate(meeting.cues)
    ]
    return inputs, list(labels[:, frames])
