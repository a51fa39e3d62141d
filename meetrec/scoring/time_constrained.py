"""Edit distance that pairs only words that overlap in time, in time and memory linear in length.

Tables hold gains, not costs: the number of words on both sides, less the errors. A right pair
gains 2, a substitution 1, and an insertion or deletion nothing. So a row differs from the one
before only over the words that its own word can reach, and is level beyond them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meetrec.jit import kernel
from meetrec.scoring.counts import ErrorCounts


class TimedWords(NamedTuple):
    """Word ids, and the open interval of seconds in which each can be paired."""

    ids: np.ndarray
    starts: np.ndarray
    ends: np.ndarray

    def take(self, index: np.ndarray | slice) -> "TimedWords":
        return TimedWords(*(array[index] for array in self))


def reach(starts: np.ndarray, ends: np.ndarray, hyp: TimedWords) -> np.ndarray:
    """[2, span]: the first and past the last of the words that each span may overlap.

    Both bounds never fall, even where a speaker's segments overlap and the times are out of order.
    """

    def earliest_from(times: np.ndarray) -> np.ndarray:
        return np.minimum.accumulate(times[::-1])[::-1]

    low = np.searchsorted(np.maximum.accumulate(hyp.ends), earliest_from(starts))
    high = np.searchsorted(earliest_from(hyp.starts), np.maximum.accumulate(ends))
    return np.array([low, np.maximum(low, high)])


@kernel
def _gain(ref: TimedWords, hyp: TimedWords, bounds: np.ndarray) -> tuple[int, int]:
    """The best gain, and the substitutions on its path, with ties as in MeetEval."""
    gain, wrong = np.zeros((2, len(hyp.ids) + 1), np.int64)
    filled = 0
    for row in range(len(ref.ids)):
        low, high = bounds[0, row], bounds[1, row]
        gain[filled : high + 1], wrong[filled : high + 1] = gain[filled], wrong[filled]
        filled = high
        corner, corner_wrong = gain[low], wrong[low]
        for at in range(low, high):
            above, above_wrong = gain[at + 1], wrong[at + 1]
            if gain[at] >= above:
                gain[at + 1], wrong[at + 1] = gain[at], wrong[at]
            if ref.starts[row] < hyp.ends[at] and hyp.starts[at] < ref.ends[row]:
                differs = ref.ids[row] != hyp.ids[at]
                if corner + 2 - differs > gain[at + 1]:
                    gain[at + 1], wrong[at + 1] = corner + 2 - differs, corner_wrong + differs
            corner, corner_wrong = above, above_wrong
    return gain[filled], wrong[filled]


def time_constrained_counts(ref: TimedWords, hyp: TimedWords) -> ErrorCounts:
    gain, wrong = _gain(ref, hyp, reach(ref.starts, ref.ends, hyp))
    right = (gain - wrong) // 2
    return ErrorCounts(right, wrong, len(ref.ids) - right - wrong, len(hyp.ids) - right - wrong)


@kernel
def _extend(
    gain: np.ndarray, ref: TimedWords, rows: np.ndarray, hyp: TimedWords, low: int, near: int
) -> None:
    """Add `rows` of `ref` to a row of gains, whose first entry comes before `hyp`'s word `low`.

    `near` is the gain of a substitution.
    """
    for row in range(rows[0], rows[1]):
        corner = gain[0]
        for column in range(1, len(gain)):
            at, above = low + column - 1, gain[column]
            best = max(above, gain[column - 1])
            if ref.starts[row] < hyp.ends[at] and hyp.starts[at] < ref.ends[row]:
                best = max(best, corner + (2 if ref.ids[row] == hyp.ids[at] else near))
            gain[column], corner = best, above


@kernel
def _window(gain: np.ndarray, old_low: int, low: int, high: int) -> np.ndarray:
    """A row of gains over a later window. It is level past its old end."""
    return gain[np.minimum(np.arange(low, high + 1) - old_low, len(gain) - 1)]


@kernel
def _reassign(
    forward: tuple[TimedWords, TimedWords],
    backward: tuple[TimedWords, TimedWords],
    edges: np.ndarray,
    windows: np.ndarray,
    labels: np.ndarray,
    near: int,
) -> bool:
    """Move each segment in turn to the stream where it gains most, given all the others.

    The pairs are the reference and all streams end to end, and the same reversed. Segment n has
    the words from edges[n] to edges[n + 1], and `windows` is [stream, 2, segment].
    """
    (ref, hyp), streams, changed = forward, len(windows), False
    ref_count, hyp_count = len(ref.ids), len(hyp.ids)
    later = []  # by stream and segment from the last: the gains of the segments after that one
    for stream in range(streams):
        gain, old_low = np.zeros(1, np.int32), hyp_count - windows[stream, 1, -1]
        for segment in range(len(labels) - 1, -1, -1):
            high, low = hyp_count - windows[stream, :, segment]
            gain, old_low = _window(gain, old_low, low, high), low
            later.append(gain[::-1].copy())
            if labels[segment] == stream:
                rows = ref_count - edges[segment : segment + 2][::-1]
                _extend(gain, backward[0], rows, backward[1], low, near)
    earlier = [np.zeros(1, np.int32) for _ in range(streams)]
    benefit = np.zeros(streams, np.int64)
    for segment in range(len(labels)):
        extended = []
        for stream in range(streams):
            low, high = windows[stream, :, segment]
            old_low = windows[stream, 0, max(segment - 1, 0)]
            earlier[stream] = _window(earlier[stream], old_low, low, high)
            extended.append(earlier[stream].copy())
            _extend(extended[stream], ref, edges[segment : segment + 2], hyp, low, near)
            after = later[(stream + 1) * len(labels) - 1 - segment]
            benefit[stream] = (extended[stream] + after).max() - (earlier[stream] + after).max()
        if benefit.max() > benefit[labels[segment]]:
            labels[segment], changed = benefit.argmax(), True
        earlier[labels[segment]] = extended[labels[segment]]
    return changed


def segment_windows(
    ref: TimedWords, edges: np.ndarray, streams: Sequence[TimedWords]
) -> np.ndarray:
    """[stream, 2, segment]: the `reach` of each segment in each stream."""
    starts = np.minimum.reduceat(ref.starts, edges[:-1])
    ends = np.maximum.reduceat(ref.ends, edges[:-1])
    return np.array([reach(starts, ends, stream) for stream in streams])


def greedy_assignment(
    ref: TimedWords, edges: np.ndarray, streams: Sequence[TimedWords], labels: np.ndarray
) -> np.ndarray:
    """A stream for each segment, by the greedy search of von Neumann et al., from `labels`.

    As in MeetEval, a first round counts a substitution as two errors, to escape local minima.
    """
    hyp = TimedWords(*map(np.concatenate, zip(*streams, strict=True)))
    offsets = np.cumsum([0, *(len(stream.ids) for stream in streams[:-1])])
    windows = segment_windows(ref, edges, streams) + offsets[:, None, None]
    backward = tuple(side.take(np.arange(len(side.ids))[::-1]) for side in (ref, hyp))
    labels = labels.copy()
    for near in (0, 1):
        for _ in range(49):
            if not _reassign((ref, hyp), (backward[0], backward[1]), edges, windows, labels, near):
                break
    return labels
