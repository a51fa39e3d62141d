"""The best assignment of reference segments to hypothesis streams, for exact tcORC-WER.

A state says how many words of each stream are used up. Only words within reach of the current
segment matter, so the states form a small tensor, with an axis for each stream, that slides along
the recording. It holds gains, as in `time_constrained`. Each state also names its history: the
stream of this segment, and the history before it. Few histories are distinct, and only those are
kept, so memory does not grow with the number of states that have passed.
"""

from collections.abc import Sequence

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.jit import kernel
from meetrec.scoring.time_constrained import TimedWords, segment_windows

MAX_STATES = 20_000_000  # at one segment: 320 MB
MAX_STATES_PER_HOUR = 1_000_000_000  # some minutes of work


@kernel
def _slide(states: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """From the windows `old` [stream, 2] to `new`. Words past an old window are insertions."""
    sizes, old_sizes = new[:, 1] - new[:, 0] + 1, old[:, 1] - old[:, 0] + 1
    moved = np.empty((2, sizes.prod()), np.int32)
    for state in range(moved.shape[1]):
        rest, source, stride = state, 0, 1
        for axis in range(len(sizes)):
            rest, at = divmod(rest, sizes[axis])
            source += stride * (min(new[axis, 0] + at, old[axis, 1]) - old[axis, 0])
            stride *= old_sizes[axis]
        moved[0, state], moved[1, state] = states[0, source], states[1, source]
    return moved


@kernel
def _try_stream(
    states: np.ndarray, pairs: np.ndarray, stride: int, offset: int, best: np.ndarray
) -> None:
    """Align the segment along one axis of `states` [gain or history, state], and update `best`.

    `pairs` [reference word, hypothesis word] has the gain of each pair, or 0 where there is none.
    The histories that are written to `best` are raised by `offset`, which names the stream.
    """
    size = pairs.shape[1] + 1
    gain, history = np.empty(size, np.int32), np.empty(size, np.int32)
    for line in range(states.shape[1] // size):
        first = line // stride * stride * size + line % stride
        for at in range(size):
            gain[at], history[at] = states[0, first + at * stride], states[1, first + at * stride]
        for row in range(len(pairs)):
            corner, corner_history = gain[0], history[0]
            left, left_history = corner, corner_history
            for at in range(1, size):
                above, above_history, pair = gain[at], history[at], pairs[row, at - 1]
                if above > left:
                    left, left_history = above, above_history
                if pair == 2 or (pair == 1 and corner >= left):
                    left, left_history = corner + pair, corner_history
                gain[at], history[at] = left, left_history
                corner, corner_history = above, above_history
        for at in range(size):
            state = first + at * stride
            if gain[at] > best[0, state]:
                best[0, state], best[1, state] = gain[at], history[at] + offset


@kernel
def _renumber(histories: np.ndarray, count: int) -> np.ndarray:
    """Number the histories in use from 0, in place, and return their old numbers."""
    numbers, used = np.full(count, -1, np.int32), 0
    old = np.empty(count, np.int32)
    for state in range(len(histories)):
        if numbers[histories[state]] < 0:
            numbers[histories[state]], old[used] = used, histories[state]
            used += 1
        histories[state] = numbers[histories[state]]
    return old[:used].copy()


def _pair_gains(ref: TimedWords, hyp: TimedWords) -> np.ndarray:
    overlap = (ref.starts[:, None] < hyp.ends) & (hyp.starts < ref.ends[:, None])
    return overlap.view(np.int8) + (overlap & (ref.ids[:, None] == hyp.ids))


def _check_size(windows: np.ndarray, starts: np.ndarray, words: np.ndarray) -> None:
    sizes = windows[:, :, 1] - windows[:, :, 0] + 1.0
    states = sizes.prod(1)
    by_hour = np.bincount(np.unique(starts // 3600, return_inverse=True)[1], states)
    pairs = (words * sizes.max(1)).max()  # bytes, for the segment that has most
    if max(states.max(), pairs / 5) > MAX_STATES or by_hour.max() > MAX_STATES_PER_HOUR:
        most = max(states.sum(), pairs)
        raise MeetrecError(
            f"exact tcORC-WER would need about {most:.1e} states; use greedy-tcorcwer"
        )


def exact_assignment(
    ref: TimedWords, edges: np.ndarray, streams: Sequence[TimedWords]
) -> np.ndarray:
    """A stream for each segment. Segment n has the words from edges[n] to edges[n + 1]."""
    windows = segment_windows(ref, edges, streams).transpose(2, 0, 1).copy()
    _check_size(windows, ref.starts[edges[:-1]], np.diff(edges))
    states, old = np.zeros((2, 1), np.int32), np.zeros_like(windows[0])
    links, count = [], 1  # by segment and history: stream * count + earlier history, and count
    for segment, window in enumerate(windows):
        words = ref.take(slice(edges[segment], edges[segment + 1]))
        states, old = _slide(states, old, window), window
        best, stride = np.full_like(states, -1), 1
        for stream, (low, high) in enumerate(window.tolist()):
            if high > low or (stride == 1 and stream == len(streams) - 1):
                pairs = _pair_gains(words, streams[stream].take(slice(low, high)))
                _try_stream(states, pairs, stride, stream * count, best)
            stride *= high - low + 1
        links.append((_renumber(best[1], len(streams) * count), count))
        states, count = best, len(links[-1][0])
    labels, history = np.empty(len(links), np.int64), states[1, -1]
    for segment, (link, count) in reversed(list(enumerate(links))):
        labels[segment], history = divmod(link[history], count)
    return labels
