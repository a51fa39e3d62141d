"""Subsegments: short, overlapping spans of single-speaker speech, each with an embedding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from meetrec.segment.local_speakers import LocalSpeakers
from meetrec.segment.spans import FRAME_RATE, find_spans

SPEECH_COUNT = 0.5  # the expected number of speakers above which a frame is speech
# Frames. A longer subsegment has a steadier embedding, but more often spans a speaker change. A
# run under _SHORTEST gets none. Chosen for DER on the three tuning sets of docs/diarisation.md.
_LENGTH, _HOP, _SHORTEST = 150, 75, 40


@dataclass(frozen=True)
class Subsegments:
    spans: np.ndarray  # [subsegments, 2] frames, in order
    embeddings: np.ndarray  # [subsegments, size] unit vectors
    positions: np.ndarray | None = None  # [subsegments, directions] unit delay features of an array

    @cached_property
    def seconds(self) -> np.ndarray:
        """Each one's duration, in which a frame that two of them share counts half."""
        cover = np.zeros(self.spans.max())
        for first, last in self.spans:
            cover[first:last] += 1
        return np.array([(1 / cover[a:b]).sum() for a, b in self.spans]) / FRAME_RATE

    def take(self, rows: np.ndarray) -> "Subsegments":
        positions = None if self.positions is None else self.positions[rows]
        return Subsegments(self.spans[rows], self.embeddings[rows], positions)

    def in_slots(self, local: LocalSpeakers) -> csr_array:
        """[windows * slots, subsegments]: the seconds of each subsegment in each slot."""
        _, length, slots = local.activity.shape
        rows, columns, values = list[int](), list[int](), list[float]()
        for number, (start, window) in enumerate(zip(local.starts, local.activity, strict=True)):
            first = np.searchsorted(self.spans[:, 0], start)
            for subsegment in range(
                first, np.searchsorted(self.spans[:, 1], start + length, "right")
            ):
                talk = window[slice(*(self.spans[subsegment] - start))].sum(0)
                rows += range(number * slots, (number + 1) * slots)
                columns += [subsegment] * slots
                values += list(self.seconds[subsegment] * talk / (talk.sum() + 1e-6))
        return csr_array((values, (rows, columns)), (len(local.starts) * slots, len(self.spans)))

    def similarity(self, centroids: np.ndarray, frames: int) -> np.ndarray:
        """[speakers, frames] cosines, scaled down in short subsegments, and 0 outside all."""
        sums = np.zeros((len(centroids), frames), np.float32)
        weights = np.full(frames, 1e-9, np.float32)
        for (first, last), cosines in zip(self.spans, self.embeddings @ centroids.T, strict=True):
            taper = np.hanning(last - first + 2)[1:-1] + 0.05
            sums[:, first:last] += np.outer(cosines * np.sqrt((last - first) / _LENGTH), taper)
            weights[first:last] += taper
        sums /= weights
        return sums


def cut_subsegments(count: np.ndarray) -> np.ndarray:
    """Spans, from the expected number of speakers [frames]. There are some if anyone talks."""
    runs = find_spans(np.abs(count - 1) < 0.5)
    runs = runs[runs[:, 1] - runs[:, 0] >= _SHORTEST]
    spans = []
    for first, last in runs if len(runs) else find_spans(count > SPEECH_COUNT):
        final = max(last - _LENGTH, first)
        starts = np.linspace(first, final, 1 + -(-(final - first) // _HOP)).round()
        spans += [(start, min(start + _LENGTH, last)) for start in starts]
    return np.array(spans, int).reshape(-1, 2)
