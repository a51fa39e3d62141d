"""Find speech that got no words, and select the new words after decoding it again."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from meetrec.pretrained.windows import Piece
from meetrec.pretrained.words import WrittenWord, bare, phrases

_MARGIN = 0.5  # seconds; less than this beside a word is only the padding of its turn
_SAME_WORD_SECONDS = 0.7
_MAX_REPEATED_SHARE = 0.5  # of a sentence's words; with more decoded before, it is dropped whole
_MIN_CONFIDENCE = 0.4  # a sentence's mean confidence


def gaps(pieces: Sequence[Piece], words: Sequence[WrittenWord], least: float) -> Iterator[Piece]:
    """The stretches of one channel's `pieces` with no word, of `least` seconds or more.

    One may run over several pieces, since they are joined in Whisper's window.
    """
    spans = sorted((word.start, word.end) for word in words)
    runs: list[list[Piece]] = [[]]
    for piece in pieces:
        time = piece.start
        first, last = (bisect_left(spans, (bound,)) for bound in (piece.start, piece.end))
        for start, end in spans[max(first - 1, 0) : last]:
            if end >= piece.start:
                runs[-1].append(piece._replace(start=time, end=max(start, time)))
                runs.append([])
                time = max(time, end)
        runs[-1].append(piece._replace(start=time))
    for run in runs:
        long = [piece for piece in run if piece.duration >= _MARGIN]
        if sum(piece.duration for piece in long) >= least:
            yield from long


def new_words(words: Sequence[WrittenWord], earlier: Sequence[WrittenWord]) -> Iterator[bool]:
    """For each word of a later decoding, whether it is confident and not among the `earlier`.

    A cut into running speech makes Whisper guess, and say the words beside it again.
    """
    known = sorted((bare(word.text), word.end) for word in earlier)

    def is_known(word: WrittenWord) -> bool:
        times = word.end - _SAME_WORD_SECONDS, word.end + _SAME_WORD_SECONDS
        first, last = (bisect_left(known, (bare(word.text), time)) for time in times)
        return first < last

    for phrase in phrases(words):
        is_confident = np.mean([word.confidence for word in words[phrase]]) >= _MIN_CONFIDENCE
        repeated = list(map(is_known, words[phrase]))
        is_repeat = np.mean(repeated) > _MAX_REPEATED_SHARE
        yield from (bool(is_confident and not is_repeat and not each) for each in repeated)
