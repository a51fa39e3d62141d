"""Speaker identification: name the speakers who are enrolled with a short sample each."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from meetrec.array.signal import Signal, read_padded
from meetrec.errors import MeetrecError
from meetrec.formats.audio import audio_info, read_audio
from meetrec.formats.nist import as_field
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.speaker_models import SpeakerModels
from meetrec.frontend.speaker_networks import Embedder, Segmenter
from meetrec.segment.cues import HOP
from meetrec.segment.spans import FRAME_RATE, fill_spans, find_spans, to_frames
from meetrec.segment.vectors import unit

# The least cosine with a sample. On the hard dev meetings it separates each speaker's own sample
# from all the others; docs/diarisation.md has the figures.
_SAME_VOICE = 0.5
_SAMPLE_SECONDS = 60  # more of a sample adds nothing
_SHORTEST_SAMPLE = FRAME_RATE  # frames of speech
_PIECE_FRAMES, _PIECES = 600, 8  # of each speaker in the recording
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")
_logger = logging.getLogger(__name__)


def list_voices(folder: str | Path) -> dict[str, Path]:
    """Each person's sample by their name, which is the file's stem with `_` for spaces."""
    if not (folder := Path(folder).expanduser()).is_dir():
        raise MeetrecError(f"{folder}: voices must be a folder, with a sample such as ada.wav")
    samples: dict[str, Path] = {}
    for file in sorted(folder.iterdir()):
        if file.name.startswith(".") or file.name.lower() in _SYSTEM_FILES:
            continue
        if file.is_dir():
            raise MeetrecError(f"{file}: a folder; give one audio file for each person")
        audio_info(file)
        name = as_field("".join(filter(str.isprintable, as_field(file.stem))))
        if samples.setdefault(name, file) != file:
            raise MeetrecError(f"{samples[name]} and {file.name} are both samples of {name}")
    if not samples:
        raise MeetrecError(f"{folder}: holds no sample of a voice, such as ada.wav")
    return samples


class Voices:
    def __init__(self, folder: str | Path, models: SpeakerModels) -> None:
        self._embed, segment = Embedder(models.embedding), Segmenter(models.segmentation)
        self._known = {n: self._enrol(file, segment) for n, file in list_voices(folder).items()}

    def _enrol(self, file: Path, segment: Segmenter) -> np.ndarray:
        """The embedding of whoever speaks most in each window."""
        samples = read_audio(file, end=min(audio_info(file).duration, _SAMPLE_SECONDS))[None]
        pieces = []
        for first in range(0, samples.shape[1], segment.samples):
            window = read_padded(samples, first, first + segment.samples)[0]
            talking = segment(window) > 0.5
            pieces.append(self._embed.features(window)[talking[:, talking.sum(0).argmax()]])
        if sum(map(len, pieces)) < _SHORTEST_SAMPLE:
            raise MeetrecError(f"{file}: a sample needs a second of speech, and is better with ten")
        return self._mean(pieces)

    def _mean(self, pieces: Sequence[np.ndarray]) -> np.ndarray:
        vectors = (len(piece) * self._embed(piece) for piece in pieces if len(piece))
        return unit(sum(vectors, np.zeros(self._embed.size)))

    def _embed_speaker(self, channel: Signal, mask: np.ndarray) -> np.ndarray:
        """The embedding of the longest pieces of a mask of frames."""
        spans = [
            (first, min(first + _PIECE_FRAMES, last))
            for start, last in find_spans(mask).tolist()
            for first in range(start, last, _PIECE_FRAMES)
        ]
        longest = sorted(spans, key=lambda span: span[0] - span[1])[:_PIECES]
        pieces = (read_padded(channel, HOP * a, HOP * b)[0] for a, b in longest)
        return self._mean([self._embed.features(piece) for piece in pieces])

    def name(self, turns: Sequence[SpeakerTurn], channel: Signal) -> list[SpeakerTurn]:
        """A name goes to at most one speaker. The others keep their labels."""
        if not turns:
            return []
        masks = _masks(turns, channel.shape[1] // HOP)
        alone = sum(masks.values(), np.uint8(0)) == 1
        clean = (mask & alone if (mask & alone).any() else mask for mask in masks.values())
        embeddings = np.array([self._embed_speaker(channel, mask) for mask in clean])
        margins = np.maximum(embeddings @ np.array(list(self._known.values())).T - _SAME_VOICE, 0)
        speakers, people = list(masks), list(self._known)
        pairs = zip(*linear_sum_assignment(margins, maximize=True), strict=True)
        names = {speakers[s]: people[p] for s, p in pairs if margins[s, p] > 0}
        for label, person in names.items():
            if person in masks and person not in names:  # the two would become one speaker
                raise MeetrecError(
                    f"{turns[0].recording}: {label} sounds like the sample of {person}, but "
                    f"another speaker has the label {person}; rename that speaker or the sample"
                )
        if absent := [person for person in people if person not in names.values()]:
            _logger.info("%s: no speaker sounds like %s", turns[0].recording, ", ".join(absent))
        return [replace(turn, speaker=names.get(turn.speaker, turn.speaker)) for turn in turns]


def _masks(turns: Sequence[SpeakerTurn], frames: int) -> Mapping[str, np.ndarray]:
    spans: dict[str, list[tuple[int, int]]] = {}
    for turn in turns:
        spans.setdefault(turn.speaker, []).append((to_frames(turn.start), to_frames(turn.end)))
    return {speaker: fill_spans(np.array(own), frames) for speaker, own in spans.items()}
