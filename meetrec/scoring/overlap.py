"""Overlapped speech as asclite scores it: by groups of segments that overlap in a chain."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from meetrec.errors import MeetrecError, warn_once
from meetrec.progress import progress
from meetrec.scoring.counts import ScoredSegment, WerResult, WordPair
from meetrec.scoring.network import align
from meetrec.scoring.selection import Track
from meetrec.scoring.streams import Stream, align_streams
from meetrec.scoring.tracks import Turn
from meetrec.scoring.transcript import Item, count_words, middle

GAP_SPEAKER = "inter_segment_gap"


@dataclass
class OverlapGroup:
    """`after` holds the words between this group and the next."""

    start: float
    end: float
    turns: list[Turn] = field(default_factory=list)
    during: list[Item] = field(default_factory=list)
    after: list[Item] = field(default_factory=list)


def gap_segment(track: Track, start: float, end: float, items: Sequence[Item]) -> ScoredSegment:
    """Hypothesis words where the reference has no segment."""
    return ScoredSegment(*track, GAP_SPEAKER, start, end, align((), items))


def overlap_groups(
    turns: list[Turn], items: list[Item], joins: Sequence[tuple[float, float]] = ()
) -> list[OverlapGroup]:
    spans: list[tuple[float, float, Turn | None]] = [(start, end, None) for start, end in joins]
    spans += [(turn.segment.start, turn.segment.end, turn) for turn in turns]
    groups = [OverlapGroup(-math.inf, -math.inf)]
    for start, end, turn in sorted(spans, key=lambda span: span[0]):
        if start >= groups[-1].end:
            groups.append(OverlapGroup(start, end))
        groups[-1].end = max(groups[-1].end, end)
        if turn:
            groups[-1].turns.append(turn)
    starts = [group.start for group in groups]
    for item in items:
        time = math.floor(middle(item) * 1000 + 0.01) / 1000  # asclite counts whole milliseconds
        group = groups[bisect_right(starts, time) - 1]
        (group.during if time < group.end else group.after).append(item)
    return groups


def _stream(turns: Sequence[Turn], owners: Sequence[int], last_time: float) -> Stream:
    """One speaker's words, spaced evenly within each of their turns."""
    stream = []
    for owner in owners:
        segment, items = turns[owner].segment, turns[owner].items
        spacing = ((last_time if math.isinf(segment.end) else segment.end) - segment.start) / max(
            len(items), 1
        )
        stream += [
            (item, segment.start + (n + 0.5) * spacing, owner) for n, item in enumerate(items)
        ]
    return stream


def _owner_of_insertion(pair: WordPair, turns: Sequence[Turn], neighbours: Sequence[int]) -> int:
    """The first turn that the word touches, trying its neighbours' first, or else the nearest."""
    word = pair.timed
    assert word is not None

    def gap(index: int) -> float:
        segment = turns[index].segment
        return max(round(segment.start - word.end, 3), round(word.start - segment.end, 3), 0.0)

    return min([*neighbours, *range(len(turns))], key=gap)


def _align_group(track: Track, group: OverlapGroup, notes: Counter[str]) -> Iterator[ScoredSegment]:
    turns = sorted(group.turns, key=lambda turn: turn.segment.speaker)
    owners: dict[str, list[int]] = {}
    for index, turn in enumerate(turns):
        owners.setdefault(turn.segment.speaker, []).append(index)
    hyp: Stream = [(item, middle(item), -1) for item in group.during]
    last_time = hyp[-1][1] if hyp else group.start
    moves, exact = align_streams([_stream(turns, own, last_time) for own in owners.values()], hyp)
    notes["groups_aligned_approximately"] += not exact
    pairs: list[list[WordPair]] = [[] for _ in turns]
    owned, seen = [owner for owner, _ in moves if owner >= 0], 0
    for owner, pair in moves:
        seen += owner >= 0
        if owner < 0:
            owner = _owner_of_insertion(pair, turns, owned[max(seen - 1, 0) : seen + 1])
        pairs[owner].append(pair)
    for index in sorted(range(len(turns)), key=lambda index: turns[index].segment.start):
        segment = turns[index].segment
        yield ScoredSegment(
            *track, segment.speaker, segment.start, segment.end, tuple(pairs[index])
        )


def score_group(
    track: Track, group: OverlapGroup, limit: int | None, notes: Counter[str]
) -> Iterator[ScoredSegment]:
    """Its segments, unless it has over `limit` speakers, and the gap that follows it."""
    words = sum(count_words(turn.items) for turn in group.turns)
    if any(turn.segment.ignored for turn in group.turns):
        notes["reference_words_overlapping_ignored_segments"] += words
        notes["hypothesis_words_in_ignored_segments"] += count_words(group.during)
    elif limit is not None and len({turn.segment.speaker for turn in group.turns}) > limit:
        notes["reference_words_over_the_overlap_limit"] += words
        notes["hypothesis_words_over_the_overlap_limit"] += count_words(group.during)
    elif group.turns:
        yield from _align_group(track, group, notes)
    if stray := (group.after if group.turns else group.during + group.after):
        start = max(group.end if group.turns else group.start, 0.0)
        yield gap_segment(track, start, max(start, middle(stray[-1])), stray)


def score_overlapping(
    tracks: Mapping[Track, tuple[list[Turn], list[Item]]],
    limit: int | None,
    notes: Counter[str],
    joins: Mapping[Track, Sequence[tuple[float, float]]] | None = None,
) -> WerResult:
    """Score the groups of at most `limit` speakers. No group ends inside a span of `joins`."""
    if limit is not None and limit < 1:
        raise MeetrecError(f"the overlap limit must be at least 1, not {limit}")
    groups = [
        (track, group)
        for track in tracks
        for group in overlap_groups(*tracks[track], (joins or {}).get(track, ()))
    ]
    segments: list[ScoredSegment] = []
    for track, group in progress(groups, "aligning"):
        segments += score_group(track, group, limit, notes)
    if skipped := notes["reference_words_over_the_overlap_limit"]:
        warn_once(
            f"{skipped} reference words are not scored: their groups have over {limit} speakers"
        )
    return WerResult(tuple(segments), dict(+notes))
