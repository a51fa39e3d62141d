"""AMIDA's room assignment in a video conference: speech arrives first in the speaker's room."""

from collections.abc import Iterable

import numpy as np

from meetrec.array.gcc import correlate, whitened
from meetrec.array.signal import RATE, Signal, read_padded

_MAX_LAG = RATE  # of the link between the rooms
_BLOCK = RATE // 2
_CLEAR_PEAK = 6  # standard deviations


def room_votes(rooms: Signal, spans: Iterable[tuple[float, float]]) -> tuple[int, int]:
    """How many half seconds of `spans` arrive first in row 0 of `rooms`, and first in row 1."""
    votes = [0, 0]
    for start, end in spans:
        for first in range(round(start * RATE), round(end * RATE), _BLOCK):
            last = min(first + _BLOCK, round(end * RATE))
            pair = read_padded(rooms, first - 2 * _MAX_LAG, last + 2 * _MAX_LAG)
            pair[0, : 2 * _MAX_LAG] = pair[0, -2 * _MAX_LAG :] = 0  # only this speaker may vote
            here, there = whitened(pair, _MAX_LAG)
            correlation = np.abs(correlate(there, here, _MAX_LAG))  # a link may invert the sign
            if correlation.max() > _CLEAR_PEAK * np.sqrt(np.mean(correlation**2)):
                votes[int(correlation.argmax() < _MAX_LAG)] += 1
    return votes[0], votes[1]
