"""Short, overlapping pieces of the speech that one person has alone, and who talks in each frame.

The segmentation network counts speakers well, but often gives two people who take turns one slot.
The pieces' embeddings therefore have the greater say in who talks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from meetrec.segment.local_speakers import LocalSpeakers
from meetrec.segment.spans import FRAME_RATE, fill_spans, find_spans, keep_supported

_LENGTH, _HOP, _SHORTEST = 150, 75, 40  # frames
_SHARPNESS = 20.0  # nats for each unit of cosine
_FLOOR = 0.05  # added to the segmentation's probability of each speaker
_COUNTS = (0.5, 1.35, 2.5)  # expected numbers of speakers above which 1, 2 and 3 are taken
_LEAST_ACTIVITY = 0.2
_FLICKER, _INTERRUPTION = 15, 20  # frames
_BLOCK = 60 * FRAME_RATE


@dataclass(frozen=True)
class Pieces:
    spans: np.ndarray  # [pieces, 2] frames, in order
    embeddings: np.ndarray  # [pieces, size] unit vectors
    places: np.ndarray | None = None  # [pieces, directions] unit delay features of an array

    @cached_property
    def seconds(self) -> np.ndarray:
        """Of each piece, where a frame that two pieces share counts half for each."""
        cover = np.zeros(self.spans.max())
        for first, last in self.spans:
            cover[first:last] += 1
        return np.array([(1 / cover[a:b]).sum() for a, b in self.spans]) / FRAME_RATE

    def take(self, rows: np.ndarray) -> "Pieces":
        places = None if self.places is None else self.places[rows]
        return Pieces(self.spans[rows], self.embeddings[rows], places)

    def in_slots(self, local: LocalSpeakers) -> csr_array:
        """[windows * slots, pieces]: the seconds of each piece in each slot."""
        _, length, slots = local.activity.shape
        rows, columns, values = list[int](), list[int](), list[float]()
        for number, (start, window) in enumerate(zip(local.starts, local.activity, strict=True)):
            first = np.searchsorted(self.spans[:, 0], start)
            for piece in range(first, np.searchsorted(self.spans[:, 1], start + length, "right")):
                talk = window[slice(*(self.spans[piece] - start))].sum(0)
                rows += range(number * slots, (number + 1) * slots)
                columns += [piece] * slots
                values += list(self.seconds[piece] * talk / (talk.sum() + 1e-6))
        return csr_array((values, (rows, columns)), (len(local.starts) * slots, len(self.spans)))

    def similarity(self, voices: np.ndarray, frames: int) -> np.ndarray:
        """[speakers, frames] cosines, which count less in short pieces, and are 0 outside all."""
        sums = np.zeros((len(voices), frames), np.float32)
        weights = np.full(frames, 1e-9, np.float32)
        for (first, last), cosines in zip(self.spans, self.embeddings @ voices.T, strict=True):
            taper = np.hanning(last - first + 2)[1:-1] + 0.05
            sums[:, first:last] += np.outer(cosines * np.sqrt((last - first) / _LENGTH), taper)
            weights[first:last] += taper
        sums /= weights
        return sums


def cut_pieces(count: np.ndarray) -> np.ndarray:
    """Spans, from the expected number of speakers [frames]. There are some if anyone talks."""
    runs = find_spans(np.abs(count - 1) < 0.5)
    runs = runs[runs[:, 1] - runs[:, 0] >= _SHORTEST]
    spans = []
    for first, last in runs if len(runs) else find_spans(count > _COUNTS[0]):
        final = max(last - _LENGTH, first)
        starts = np.linspace(first, final, 1 + -(-(final - first) // _HOP)).round()
        spans += [(start, min(start + _LENGTH, last)) for start in starts]
    return np.array(spans, int).reshape(-1, 2)


def speaker_activity(local: LocalSpeakers, pieces: Pieces, voices: np.ndarray) -> np.ndarray:
    """[speakers, frames] probabilities of talking, given centroids [speakers, size]."""
    odds = pieces.similarity(voices, local.frames)
    heard = np.count_nonzero(odds, axis=0) > 0
    odds -= odds.max(0)
    odds *= _SHARPNESS
    np.exp(odds, out=odds)
    odds *= heard / odds.sum(0)
    activity = local.stitch(local.embeddings @ voices.T + local.agreement(odds))
    for first in range(0, len(heard), _BLOCK):
        frames = first + np.flatnonzero(heard[first : first + _BLOCK])
        count = activity[:, frames].sum(0)
        joint = (activity[:, frames] + _FLOOR * count) * odds[:, frames]
        activity[:, frames] = joint * count / (joint.sum(0) + 1e-30)
    return activity


def decide(activity: np.ndarray, overlap: bool = True) -> np.ndarray:
    """bool [speakers, frames]: in each frame, as many of the likeliest as are expected to talk."""
    talking = np.zeros(activity.shape, bool)
    for first in range(0, activity.shape[1], _BLOCK):
        block = activity[:, first : first + _BLOCK]
        rank = np.argsort(np.argsort(-block, 0), 0)
        count = np.digitize(block.sum(0), _COUNTS if overlap else _COUNTS[:1])
        talking[:, first : first + _BLOCK] = (rank < count) & (block > _LEAST_ACTIVITY)
    return talking


def give_each_a_turn(talking: np.ndarray, pieces: Pieces, voices: np.ndarray) -> None:
    """A speaker who has won no frame takes the free piece that is most like them."""
    cosines = pieces.embeddings @ voices.T
    margins = cosines - cosines.max(1, keepdims=True)
    for speaker in np.flatnonzero(~talking.any(1)):
        if np.isfinite(margins[best := margins[:, speaker].argmax(), speaker]):
            first, last = pieces.spans[best]
            talking[:, first:last] = (np.arange(len(voices)) == speaker)[:, None]
            margins[(pieces.spans[:, 0] < last) & (pieces.spans[:, 1] > first)] = -np.inf


def tidy_turns(talking: np.ndarray, longest: int) -> np.ndarray:
    """Drop flickers, and fill each speaker's pauses of up to `longest` frames.

    A pause stays if another speaker talks in it, or if it is longer than the talk on either side.
    """
    tidy = np.array([keep_supported(own, own, _FLICKER) for own in talking])
    anyone = tidy.sum(0) > 0
    for own in tidy:
        edges = find_spans(own).ravel()
        lengths = np.diff(edges)  # of talk and pause in turn
        around = np.minimum(lengths[:-2:2], lengths[2::2])
        short = lengths[1::2] <= np.minimum(longest, around)
        pauses = fill_spans(edges[1:-1].reshape(-1, 2)[short], len(own))
        own |= pauses & ~keep_supported(pauses, anyone, _INTERRUPTION)
    return tidy
