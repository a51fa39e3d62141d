"""Counting the errors of many similar hypotheses, as tuning does."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

from meetrec.formats.ctm import CtmWord
from meetrec.formats.glm import Glm
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion
from meetrec.scoring.counts import CORRECT
from meetrec.scoring.network import align
from meetrec.scoring.overlap import overlap_groups, score_group
from meetrec.scoring.selection import Spans, Track, match_ids, uem_spans
from meetrec.scoring.tracks import Turn, reference_turns, within_uem
from meetrec.scoring.transcript import Item, Token, middle, slot_items
from meetrec.scoring.wer import items_by_turn


@dataclass(frozen=True, eq=False)
class ParsedUtterance:
    """One utterance's hypothesis, without the words outside the UEM. It is hashed by identity."""

    track: Track
    items: list[tuple[float, Item]]  # each with the time by which it is sorted


def _untimed(items: Iterable[Item]) -> tuple[Hashable, ...]:
    return tuple(i.text if isinstance(i, Token) else tuple(map(_untimed, i)) for i in items)


class ErrorCounter:
    """Gives `score_timed(...).total.errors`, and aligns a segment only with words that are new."""

    def __init__(
        self,
        reference: Sequence[StmSegment],
        glm: Glm | None,
        uem: Sequence[UemRegion],
        overlap_limit: int | None,
    ) -> None:
        self._glm, self._overlap_limit = glm, overlap_limit
        turns = reference_turns(reference, glm, Counter())
        spans = uem_spans(turns, uem)
        self._tracks = {
            track: within_uem(spans.get(track, Spans([])), own, Counter())
            for track, own in turns.items()
        }
        self._of_track: dict[Hashable, int] = {}
        self._of_segment: dict[Hashable, int] = {}

    def parse(self, words: Sequence[CtmWord]) -> ParsedUtterance:
        """`words` are one or more, all of one recording and channel."""
        track = words[0].recording, words[0].channel
        if track not in self._tracks:
            track = match_ids(self._tracks, [track])[track]
        is_scored = self._tracks[track][1]
        items = ((word.start, item) for word in words for item in slot_items([[word]], self._glm))
        return ParsedUtterance(track, [each for each in items if is_scored(middle(each[1]))])

    def errors(self, hypothesis: Iterable[ParsedUtterance]) -> int:
        by_track: dict[Track, list[ParsedUtterance]] = {track: [] for track in self._tracks}
        for utterance in hypothesis:
            by_track[utterance.track].append(utterance)
        return sum(self._track_errors(track, own) for track, own in by_track.items())

    def _track_errors(self, track: Track, utterances: list[ParsedUtterance]) -> int:
        if (key := (track, *utterances)) not in self._of_track:
            timed = sorted((item for each in utterances for item in each.items), key=itemgetter(0))
            count = self._by_turn if self._overlap_limit is None else self._by_group
            turns, items = self._tracks[track][0], [item for _, item in timed]
            self._of_track[key] = sum(count(track, turns, items))
        return self._of_track[key]

    def _by_turn(self, track: Track, turns: list[Turn], items: list[Item]) -> Iterator[int]:
        if not turns:
            yield sum(pair.kind != CORRECT for pair in align((), items))
        for number, (turn, hyp) in enumerate(items_by_turn(turns, items)):
            if (key := (track, number, _untimed(hyp))) not in self._of_segment:
                pairs = () if turn.segment.ignored else align(turn.items, hyp)
                self._of_segment[key] = sum(pair.kind != CORRECT for pair in pairs)
            yield self._of_segment[key]

    def _by_group(self, track: Track, turns: list[Turn], items: list[Item]) -> Iterator[int]:
        for number, group in enumerate(overlap_groups(turns, items)):
            key = track, number, _untimed(group.during), _untimed(group.after)
            if key not in self._of_segment:
                segments = score_group(track, group, self._overlap_limit, Counter())
                self._of_segment[key] = sum(segment.counts.errors for segment in segments)
            yield self._of_segment[key]
