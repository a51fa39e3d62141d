"""Packing labelled speech into windows of 30 s to train Whisper on.

Utterances are cut into phrases at pauses, so that windows are full and may start and end in
mid-sentence, as they do in decoding. Phrases that overlap on one channel stay together, with their
texts in order of their starts: a window must hold no speech that its text lacks.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetrec.pretrained.windows import GAP_SECONDS, WINDOW_SECONDS, Piece, piece_starts
from meetrec.pretrained.words import ends_sentence

_PAUSE_SECONDS = 0.15  # between two words, to cut there
_LONG_PHRASE_SECONDS = 12.0  # after which any boundary between two timed words will do
_LONG_SEGMENT_SECONDS = 7.0  # between two timestamps; then a sentence ends at its next pause
_TOUCH_SECONDS = 1e-3


class Label(NamedTuple):
    """A word to train on, with its case and punctuation."""

    text: str
    start: float
    end: float
    trusted: bool = True  # if not, it is only context for later words, and has no loss
    timed: bool = True  # if not, its times are interpolated, and no cut is made beside it


class Phrase(NamedTuple):
    piece: Piece
    words: list[Label]  # in the time of the piece's file


class Segment(NamedTuple):
    """The text between two timestamps, which are in the time of the window."""

    start: float
    end: float
    words: list[tuple[str, bool]]  # each with whether it is trusted


class Mixing(NamedTuple):
    """How a piece is added to a window of simulated overlaps."""

    delay: float  # seconds from the window's start
    speed: float
    gain_db: float  # from a level that all pieces share


class TrainingWindow(NamedTuple):
    pieces: list[Piece]
    segments: list[Segment]
    # For long-form decoding, Whisper writes only the start time of a segment that the window's
    # end cuts off. These are the pieces with such a segment added, and that time.
    overfilled: tuple[list[Piece], float] | None = None
    mixings: list[Mixing] | None = None  # one for each piece; without, they follow one another


def split_at_pauses(piece: Piece, words: Sequence[Label], margin: float) -> Iterator[Phrase]:
    """The phrases of one utterance. Audio further than `margin` from their words is left out."""
    first, start = 0, piece.start
    for number, word in enumerate(words):
        end = piece.end
        if number + 1 < len(words):
            following = words[number + 1]
            pauses = following.start - word.end >= _PAUSE_SECONDS
            is_long = word.end - words[first].start > _LONG_PHRASE_SECONDS
            end = (word.end + following.start) / 2
            if not (word.timed and following.timed and (pauses or is_long)):
                continue
            if not start < end < piece.end:
                continue
        own = max(start, words[first].start - margin), min(end, word.end + margin)
        if own[0] < own[1]:
            yield Phrase(piece._replace(start=own[0], end=own[1]), list(words[first : number + 1]))
        first, start = number + 1, end


def join_overlaps(phrases: Iterable[Phrase]) -> list[Phrase]:
    """The phrases of one channel in order of time, with those that overlap made one."""
    joined: list[Phrase] = []
    for piece, words in sorted(phrases, key=lambda phrase: phrase.piece[2:]):
        if joined and piece.start < joined[-1].piece.end - _TOUCH_SECONDS:
            last = joined[-1]
            last.words.extend(words)
            joined[-1] = last._replace(
                piece=last.piece._replace(end=max(last.piece.end, piece.end))
            )
        else:
            joined.append(Phrase(piece, list(words)))
    return joined


def _extended(pieces: Sequence[Piece], piece: Piece) -> list[Piece]:
    """A pause that is no longer than the silence between two pieces stays as it was recorded."""
    same_channel = pieces and pieces[-1][:2] == piece[:2]
    if same_channel and -_TOUCH_SECONDS <= piece.start - pieces[-1].end <= GAP_SECONDS:
        return [*pieces[:-1], pieces[-1]._replace(end=piece.end)]
    return [*pieces, piece]


def _segments(phrases: Sequence[Segment]) -> list[Segment]:
    """Phrases are joined into sentences, as Whisper segments its own output."""
    segments = list(phrases[:1])
    for before, phrase in pairwise(phrases):
        last = segments[-1]
        if ends_sentence(before.words[-1][0]) or last.end - last.start > _LONG_SEGMENT_SECONDS:
            segments.append(phrase)
        else:
            segments[-1] = Segment(last.start, phrase.end, last.words + phrase.words)
    return segments


def fill_windows(phrases: Iterable[Phrase]) -> Iterator[TrainingWindow]:
    """In the order given. No phrase may be longer than a window."""
    pieces, placed = list[Piece](), list[Segment]()

    def place(phrase: Phrase) -> tuple[list[Piece], float, Segment]:
        """The window's pieces and length with this phrase added, and the phrase's times in it."""
        longer = _extended(pieces, phrase.piece)
        shift = float(piece_starts(longer)[-1]) - longer[-1].start
        start = min(max(min(w.start for w in phrase.words), phrase.piece.start), phrase.piece.end)
        end = max(min(max(w.end for w in phrase.words), phrase.piece.end), start)
        words = [(word.text, word.trusted) for word in phrase.words]
        return longer, phrase.piece.end + shift, Segment(start + shift, end + shift, words)

    for phrase in phrases:
        longer, seconds, segment = place(phrase)
        if pieces and seconds > WINDOW_SECONDS:
            longer[-1] = longer[-1]._replace(end=longer[-1].end - (seconds - WINDOW_SECONDS))
            overfilled = (longer, segment.start) if segment.start < WINDOW_SECONDS else None
            yield TrainingWindow(pieces, _segments(placed), overfilled)
            pieces, placed = [], []
            longer, _, segment = place(phrase)
        pieces = longer
        placed.append(segment)
    if pieces:
        yield TrainingWindow(pieces, _segments(placed))
