"""Pack speech into Whisper's 30 s windows, which cost the same however little they hold."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from meetrec.array.signal import frame_powers
from meetrec.pretrained.hub import RATE
from meetrec.segment.spans import smooth

WINDOW_SECONDS = 30.0
GAP_SECONDS = 0.2  # of silence between two pieces
_CUT_WITHIN = 5.0  # seconds before a window's end
_PAUSE_FRAMES = 11  # of 20 ms: longer than the closure of a stop
_LEVEL = 0.25  # of the loudest samples, so that the gain of a recording does not matter


class Piece(NamedTuple):
    """A stretch of one channel, in seconds of its file."""

    audio: str
    channel: int | None  # None is the mix of all
    start: float
    end: float

    @property
    def duration(self) -> float:
        return self.end - self.start


Reader = Callable[[Piece], np.ndarray]


def merge_pieces(pieces: Iterable[Piece], gap: float) -> list[Piece]:
    """Join those of one channel that overlap, or lie at most `gap` seconds apart."""
    merged: list[Piece] = []
    for piece in sorted(pieces, key=lambda p: (p.audio, p.channel is None, p)):
        if merged and merged[-1][:2] == piece[:2] and piece.start <= merged[-1].end + gap:
            merged[-1] = merged[-1]._replace(end=max(piece.end, merged[-1].end))
        else:
            merged.append(piece)
    return merged


def _quietest(piece: Piece, read: Reader) -> float:
    powers = frame_powers(read(piece)[None, : int(piece.duration * 50) * RATE // 50])[0]
    return piece.start + (int(smooth(powers, _PAUSE_FRAMES).argmin()) + 0.5) / 50


def pack(pieces: Sequence[Piece], read: Reader) -> list[list[Piece]]:
    """Fill windows in order. One ends between two pieces, or at a quiet moment near its end."""
    windows: list[list[Piece]] = []
    room = 0.0
    for piece in pieces:
        while piece.duration > room:
            if room > _CUT_WITHIN:
                end = piece.start + room
                cut = _quietest(piece._replace(start=end - _CUT_WITHIN, end=end), read)
                windows[-1].append(piece._replace(end=cut))
                piece = piece._replace(start=cut)
            windows.append([])
            room = WINDOW_SECONDS
        windows[-1].append(piece)
        room -= piece.duration + GAP_SECONDS
    return windows


def piece_starts(window: Sequence[Piece]) -> np.ndarray:
    """Where each piece starts within its window, in seconds."""
    return np.cumsum([0, *(piece.duration + GAP_SECONDS for piece in window[:-1])])


def at_usual_level(samples: np.ndarray) -> np.ndarray:
    return samples * np.float32(_LEVEL / max(np.quantile(np.abs(samples), 0.999), 1e-4))


def window_samples(window: Sequence[Piece], read: Reader) -> np.ndarray:
    starts = piece_starts(window)
    samples = np.zeros(max(round((starts[-1] + window[-1].duration) * RATE), 1), np.float32)
    for start, piece in zip(starts, window, strict=True):
        own = read(piece)[: len(samples) - round(start * RATE)]
        samples[round(start * RATE) :][: len(own)] = own
    return at_usual_level(samples)


def locate(window: Sequence[Piece], start: float, end: float) -> Piece:
    """A span of the window as a stretch of audio, within the piece that holds most of it."""
    firsts = piece_starts(window)
    lasts = firsts + [piece.duration for piece in window]
    index = int(np.argmax(np.minimum(lasts, end) - np.maximum(firsts, start)))
    piece = window[index]
    times = np.clip(np.array([start, end]) - firsts[index], 0, piece.duration) + piece.start
    return Piece(piece.audio, piece.channel, *times.tolist())
