"""Reference segments and timed hypothesis words of each recording and channel, ready to align."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.ctm import CtmWord, sorted_slots
from meetrec.formats.glm import Glm
from meetrec.formats.seglst import PlainSegment
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion
from meetrec.scoring.selection import (
    Spans,
    Track,
    by_track,
    listed,
    on_tracks,
    uem_spans,
)
from meetrec.scoring.transcript import (
    Item,
    count_words,
    middle,
    plain_items,
    slot_items,
    text_items,
)


@dataclass(frozen=True)
class Turn:
    """A segment with its parsed text."""

    segment: StmSegment
    items: tuple[Item, ...]


def _turn(segment: StmSegment, glm: Glm | None, side: str, notes: Counter[str]) -> Turn:
    place = f"{segment.recording} at {segment.start:g} s"
    if segment.end == -1:
        segment = replace(segment, end=math.inf)
    elif segment.end < segment.start:
        warn_once(f"{place}: the segment ends before it starts, and is taken to have no length")
        notes["segments_of_negative_length"] += 1
        segment = replace(segment, end=segment.start)
    if isinstance(segment, PlainSegment) and not (glm or segment.ignored):
        return Turn(segment, plain_items(segment.text))
    try:
        return Turn(segment, () if segment.ignored else text_items(segment.text, glm, side, "stm"))
    except MeetrecError as error:
        raise MeetrecError(f"{place}: {error}") from None


def sorted_turns(
    segments: Sequence[StmSegment],
    glm: Glm | None,
    side: str,
    notes: Counter[str],
    keep_ties: bool = False,
) -> list[Turn]:
    """The segments of one track in NIST's order, whatever order they came in.

    With `keep_ties`, segments that start together stay in their order, as in MeetEval.
    """
    ordered = sorted(
        segments, key=lambda s: (s.start,) if keep_ties else (s.start, s.speaker, s.end, s.text)
    )
    return [_turn(segment, glm, side, notes) for segment in ordered]


def reference_turns(
    reference: Sequence[StmSegment], glm: Glm | None, notes: Counter[str], keep_ties: bool = False
) -> dict[Track, list[Turn]]:
    """The turns of each track."""
    tracks = by_track(reference)
    return {track: sorted_turns(tracks[track], glm, "ref", notes, keep_ties) for track in tracks}


def hypothesis_items(
    tracks: Mapping[Track, object], hypothesis: Sequence[CtmWord], glm: Glm | None
) -> dict[Track, list[Item]]:
    """The items of each track of the reference, in order of time."""
    return {
        track: [item for slot in sorted_slots(words) for item in slot_items(slot, glm)]
        for track, words in on_tracks(tracks, hypothesis).items()
    }


def within_uem(
    spans: Spans, turns: list[Turn], notes: Counter[str]
) -> tuple[list[Turn], Callable[[float], bool]]:
    """The turns that are scored, and whether a hypothesis word with its middle at some time is.

    A segment has no word times, so one that a UEM cuts is kept or left whole, by its middle.
    """
    kept, dropped = [], []
    for turn in turns:
        start, end = turn.segment.start, turn.segment.end
        centre = (start + end) / 2 if end < math.inf else start
        if turn.segment.ignored:
            kept.append(turn)
        elif centre in spans:
            kept.append(turn)
            notes["segments_scored_past_the_uem"] += not spans.covers(start, end)
        else:
            dropped.append((start, end))
            notes["reference_words_outside_the_uem"] += count_words(turn.items)
    whole = Spans((t.segment.start, t.segment.end) for t in kept if not t.segment.ignored)
    gone = Spans(dropped)
    return kept, lambda time: time in whole or (time in spans and time not in gone)


def _within(
    spans: Spans, turns: list[Turn], items: list[Item], notes: Counter[str]
) -> tuple[list[Turn], list[Item]]:
    kept, is_scored = within_uem(spans, turns, notes)
    hyp = [item for item in items if is_scored(middle(item))]
    notes["hypothesis_words_outside_the_uem"] += count_words(items) - count_words(hyp)
    return kept, hyp


def evaluated(
    turns: Mapping[Track, list[Turn]],
    items: Mapping[Track, list[Item]],
    uem: Sequence[UemRegion] | None,
    notes: Counter[str],
) -> dict[Track, tuple[list[Turn], list[Item]]]:
    """Both sides of each track, less what lies outside the UEM."""
    tracks = {track: (turns[track], items[track]) for track in turns}
    if uem is not None:
        spans = uem_spans(turns, uem)
        if absent := set(turns) - set(spans):
            warn_once(f"not in the UEM, so not scored: {listed(absent)}")
        tracks = {t: _within(spans.get(t, Spans([])), *tracks[t], notes) for t in tracks}
    silent = [t for t, (ref, hyp) in tracks.items() if not hyp and any(s.items for s in ref)]
    if silent:
        warn_once(f"no hypothesis words, so all deletions: {listed(silent)}")
        notes["recordings_without_hypothesis"] = len(silent)
    return tracks
