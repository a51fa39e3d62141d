"""Training windows of one speaker's turns, with other voices mixed in, as in a meeting.

In an overlap Whisper follows either voice. The text of these windows is only that of the speaker
who is heard throughout, so it learns to stay with that one: target-speaker recognition.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meetrec.pretrained.hub import RATE
from meetrec.pretrained.training_windows import Mixing, Segment, TrainingWindow
from meetrec.pretrained.windows import (
    GAP_SECONDS,
    WINDOW_SECONDS,
    Piece,
    Reader,
    at_usual_level,
    piece_starts,
)
from meetrec.pretrained.words import ends_sentence

# Of another voice at each place in a turn: higher than in meetings, to learn in few updates.
_CHANCES = {"start": 0.45, "end": 0.45, "inside": 0.1}
_OVERLAP_SECONDS = 0.3, 3.0
_GAIN_DB = 5.0  # of the other voice, at most, up or down
_SPEED = 0.1  # the greatest relative change, which makes more voices of a few speakers
_MARGIN_SECONDS = 0.4  # of audio around a turn's words, at most, since their times are rough
_FADE_SECONDS = 0.03  # or else a click would announce each voice
_CANDIDATES = 40  # turns that are tried for a window


class Turn(NamedTuple):
    piece: Piece
    segment: Segment  # in seconds from the start of the piece


def turns_of(window: TrainingWindow) -> Iterator[Turn]:
    """The window's segments with their audio, but for those that run over a join of two pieces."""
    segments, starts = window.segments, piece_starts(window.pieces)
    cuts = [-np.inf, *((a.end + b.start) / 2 for a, b in pairwise(segments)), np.inf]
    for segment, (before, after) in zip(segments, pairwise(cuts), strict=True):
        number = int(np.searchsorted(starts, (segment.start + segment.end) / 2, "right")) - 1
        piece, first = window.pieces[number], float(starts[number])
        last = first + piece.duration
        if first - 1e-3 <= segment.start < segment.end <= last + 1e-3:
            start = max(first, before, segment.start - _MARGIN_SECONDS)
            end = min(last, after, segment.end + _MARGIN_SECONDS)
            own = piece._replace(start=piece.start + start - first, end=piece.start + end - first)
            yield Turn(own, Segment(segment.start - start, segment.end - start, segment.words))


def _as_sentence(words: Sequence[tuple[str, bool]]) -> list[tuple[str, bool]]:
    """A turn may have been cut from a longer sentence, whose rest no longer follows it."""
    texts = [text for text, _ in words]
    if texts[0].islower():
        texts[0] = texts[0].capitalize()
    if not ends_sentence(texts[-1]):
        texts[-1] = texts[-1].rstrip(",;:.") + "."
    return [(text, trusted) for text, (_, trusted) in zip(texts, words, strict=True)]


def _interruptions(
    seconds: float, others: Iterator[Turn], random: np.random.Generator
) -> Iterator[tuple[Piece, Mixing]]:
    """For a turn of this length: the end of the turn before, the start of the next, and a reply."""
    for place, chance in _CHANCES.items():
        if random.random() >= chance:
            continue
        (piece, words), speed = next(others), 1 + random.uniform(-_SPEED, _SPEED)
        length = min(random.uniform(*_OVERLAP_SECONDS), seconds, (words.end - words.start) / speed)
        first = piece.start + (words.end - length * speed if place == "start" else words.start)
        delay = (seconds - length) * {"start": 0, "end": 1, "inside": random.random()}[place]
        mixing = Mixing(delay, speed, random.uniform(-_GAIN_DB, _GAIN_DB))
        yield piece._replace(start=first, end=first + length * speed), mixing


def overlapped_window(
    voices: Sequence[Sequence[Turn]], random: np.random.Generator
) -> TrainingWindow:
    """Random turns of one of two or more voices, as many as fit, packed as for decoding."""
    sizes = np.array([len(turns) for turns in voices])
    target = int(random.choice(len(voices), p=sizes / sizes.sum()))

    def others() -> Iterator[Turn]:
        while True:
            turns = voices[(target + int(random.integers(1, len(voices)))) % len(voices)]
            yield turns[int(random.integers(len(turns)))]

    mixed, segments = list[tuple[Piece, Mixing]](), list[Segment]()
    time, speed = 0.0, 1 + random.uniform(-_SPEED, _SPEED)
    for number in random.choice(sizes[target], min(sizes[target], _CANDIDATES), replace=False):
        piece, (start, end, words) = voices[target][number]
        if time + (seconds := piece.duration / speed) > WINDOW_SECONDS:
            continue
        own = [(piece, Mixing(0, speed, 0)), *_interruptions(seconds, others(), random)]
        mixed += [(each, how._replace(delay=time + how.delay)) for each, how in own]
        segments.append(Segment(time + start / speed, time + end / speed, _as_sentence(words)))
        time += seconds + GAP_SECONDS
    pieces, mixings = [piece for piece, _ in mixed], [mixing for _, mixing in mixed]
    return TrainingWindow(pieces, segments, mixings=mixings)


def mixed_samples(pieces: Sequence[Piece], mixings: Sequence[Mixing], read: Reader) -> np.ndarray:
    import soxr

    samples, length = np.zeros(round(WINDOW_SECONDS * RATE), np.float32), 1
    for piece, (delay, speed, gain_db) in zip(pieces, mixings, strict=True):
        first = round(delay * RATE)
        own = soxr.resample(read(piece), RATE * speed, RATE)[: len(samples) - first]
        from_start = np.arange(len(own))
        fade = np.minimum(np.minimum(from_start, from_start[::-1]) / (_FADE_SECONDS * RATE), 1)
        level = np.sqrt(own @ own / max(len(own), 1))
        samples[first:][: len(own)] += own * fade * 10 ** (gain_db / 20) / max(level, 1e-6)
        length = max(length, first + len(own))
    return at_usual_level(samples[:length])
