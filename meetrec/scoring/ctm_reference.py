"""WER against a CTM reference, which has word times but no segments."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from meetrec.formats.ctm import CtmWord
from meetrec.formats.glm import Glm
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion
from meetrec.scoring.counts import ScoredSegment, WerResult, WordPair
from meetrec.scoring.network import align
from meetrec.scoring.selection import Spans, Track
from meetrec.scoring.tracks import Turn, evaluated, hypothesis_items, reference_turns
from meetrec.scoring.transcript import Item, count_words, middle, timed_words

Span = tuple[float, float]
_PIECE_WORDS = 50  # sclite's
_SEGMENT_WORDS = 20  # of the segments in the result, which significance tests resample


def _apart(one: Span, other: Span) -> bool:
    return min(one[1], other[1]) < max(one[0], other[0])


def _pause_after(words: Sequence[Span], index: int) -> Span:
    return words[index][1], words[index + 1][0] if index + 1 < len(words) else math.inf


def _cut(sides: Sequence[Sequence[Span]], first: Sequence[int], most: int) -> list[int] | None:
    """The last word of each side in the next piece, after sclite's method.

    From `most` words ahead, it goes back to the latest pause that both sides share.
    """
    last = [min(start + most, len(side) - 1) for side, start in zip(sides, first, strict=True)]

    def later_side() -> int:
        return 0 if sides[0][last[0]][0] > sides[1][last[1]][0] else 1

    def catch_up(side: int) -> None:
        other = sides[1 - side][last[1 - side]]
        while last[side] >= first[side]:
            word = sides[side][last[side]]
            if word[0] <= other[0] or not _apart(word, other):
                break
            last[side] -= 1

    catch_up(later_side())
    while last[0] > first[0] and last[1] > first[1]:
        if not _apart(*map(_pause_after, sides, last)):
            break
        moved = later_side()
        last[moved] -= 1
        catch_up(1 - moved)
    return last if last[0] > first[0] or last[1] > first[1] else None


def _pieces(ref: Sequence[Span], hyp: Sequence[Span]) -> Iterator[tuple[slice, slice]]:
    first, most = [0, 0], _PIECE_WORDS
    while min(left := (len(ref) - first[0], len(hyp) - first[1])) > 0 and max(left) > most:
        if last := _cut((ref, hyp), first, most):
            yield slice(first[0], last[0] + 1), slice(first[1], last[1] + 1)
            first, most = [last[0] + 1, last[1] + 1], _PIECE_WORDS
        else:
            most *= 2
    yield slice(first[0], None), slice(first[1], None)


def _span(item: Item) -> Span:
    words = timed_words(item)
    return words[0].start, max(word.end for word in words)


def _segments(track: Track, turns: list[Turn], pairs: list[WordPair]) -> Iterator[ScoredSegment]:
    """Runs of reference words, which are the same for every hypothesis, as the pieces are not."""
    groups = [turns[at : at + _SEGMENT_WORDS] for at in range(0, len(turns), _SEGMENT_WORDS)]
    first = 0
    for group in groups:
        stop, words = first, count_words(item for turn in group for item in turn.items)
        while stop < len(pairs) and (words or group is groups[-1]):
            words -= pairs[stop].reference is not None
            stop += 1
        times = group[0].segment.start, group[-1].segment.end
        yield ScoredSegment(*track, "-".join(track), *times, tuple(pairs[first:stop]))
        first = stop
    if not groups and pairs:
        yield ScoredSegment(*track, "-".join(track), 0.0, 0.0, tuple(pairs))


def score_against_words(
    reference: Sequence[StmSegment],
    hypothesis: Sequence[CtmWord],
    glm: Glm | None = None,
    uem: Sequence[UemRegion] | None = None,
) -> WerResult:
    """As sclite scores two CTM files. Each segment of `reference` is one word of its CTM."""
    notes: Counter[str] = Counter()
    all_turns = reference_turns(reference, glm, notes, keep_ties=True)
    tracks = evaluated(all_turns, hypothesis_items(all_turns, hypothesis, glm), uem, notes)
    segments: list[ScoredSegment] = []
    for track, (turns, items) in tracks.items():
        ignored = Spans((t.segment.start, t.segment.end) for t in turns if t.segment.ignored)
        hyp = [item for item in items if middle(item) not in ignored]
        notes["hypothesis_words_in_ignored_segments"] += count_words(items) - count_words(hyp)
        turns = [turn for turn in turns if turn.items]
        times = [(turn.segment.start, turn.segment.end) for turn in turns]
        pairs = [
            pair
            for ours, theirs in _pieces(times, [_span(item) for item in hyp])
            for pair in align([item for turn in turns[ours] for item in turn.items], hyp[theirs])
        ]
        segments += _segments(track, turns, pairs)
    return WerResult(tuple(segments), dict(+notes))
