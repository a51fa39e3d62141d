"""Word error rate, as NIST's `sclite -F -D` and `asclite -F -D` count it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord
from meetrec.formats.glm import Glm
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion
from meetrec.scoring.counts import ScoredSegment, WerResult
from meetrec.scoring.network import align
from meetrec.scoring.overlap import gap_segment, score_overlapping
from meetrec.scoring.selection import Track, listed, match_ids, warn_once
from meetrec.scoring.tracks import Turn, evaluated, hypothesis_items, reference_turns
from meetrec.scoring.transcript import Item, Token, count_words, middle, text_items, timed_words

UNKNOWN_SPEAKER = "unknown"


def score_utterances(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    speakers: Mapping[str, str] | None = None,
    glm: Glm | None = None,
) -> WerResult:
    """Score texts by utterance id. An utterance without a hypothesis is all deletions."""
    heard = {known: hypotheses[given] for given, known in match_ids(references, hypotheses).items()}
    if len(heard) < len(hypotheses):
        raise MeetrecError("the hypothesis has utterance ids that differ only in letter case")
    notes: Counter[str] = Counter()
    if missing := references.keys() - heard.keys():
        warn_once(f"no hypothesis, so all deletions: {listed(missing)}")
        notes["utterances_without_hypothesis"] = len(missing)
    segments = []
    for utterance in sorted(references):
        try:
            pairs = align(
                text_items(references[utterance], glm, "ref", "trn"),
                text_items(heard.get(utterance, ""), glm, "hyp", "trn"),
            )
        except MeetrecError as error:
            raise MeetrecError(f"{utterance}: {error}") from None
        speaker = (speakers or {}).get(utterance, UNKNOWN_SPEAKER)
        segments.append(ScoredSegment(utterance, "", speaker, 0.0, 0.0, pairs))
    return WerResult(tuple(segments), dict(notes))


def _latest_middle(item: Item) -> float:
    if isinstance(item, Token):
        return middle(item)
    return max(word.start + word.duration / 2 for word in timed_words(item))


def _score_in_turn(
    track: Track, turns: list[Turn], items: list[Item], notes: Counter[str]
) -> Iterator[ScoredSegment]:
    """Each segment takes the words up to its end, and the last takes the rest."""
    if items and not turns:
        yield gap_segment(track, 0.0, 0.0, items)
    first, spoken_until = 0, -np.inf
    for turn in turns:
        segment, stop = turn.segment, first
        end = np.inf if turn is turns[-1] else float(np.float32(segment.end))  # as sclite keeps it
        while stop < len(items) and _latest_middle(items[stop]) < end:
            stop += 1
        heard, first = items[first:stop], stop
        if segment.ignored:
            notes["hypothesis_words_in_ignored_segments"] += count_words(heard)
            continue
        if turn.items:
            notes["overlapping_segments"] += segment.start < spoken_until
            spoken_until = max(spoken_until, segment.end)
        pairs = align(turn.items, heard)
        yield ScoredSegment(*track, segment.speaker, segment.start, segment.end, pairs)


def score_timed(
    reference: Sequence[StmSegment],
    hypothesis: Sequence[CtmWord],
    glm: Glm | None = None,
    uem: Sequence[UemRegion] | None = None,
    overlap_limit: int | None = None,
) -> WerResult:
    """Score timed words against segments, as sclite does, or with `overlap_limit` as asclite does.

    The limit is the most speakers in one chain of overlapping segments that is still scored.
    """
    notes: Counter[str] = Counter()
    turns = reference_turns(reference, glm, notes)
    tracks = evaluated(turns, hypothesis_items(turns, hypothesis, glm), uem, notes)
    if overlap_limit is not None:
        return score_overlapping(tracks, overlap_limit, notes)
    segments = tuple(s for track in tracks for s in _score_in_turn(track, *tracks[track], notes))
    if notes["overlapping_segments"]:
        warn_once(
            "reference segments overlap, and sclite's rules give overlapped words to the earlier "
            "one; --overlap-limit N aligns them with all speakers at once"
        )
    return WerResult(segments, dict(+notes))
