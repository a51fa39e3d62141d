"""Word error rate, as NIST's `sclite -F -D` and `asclite -F -D` count it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.ctm import CtmWord
from meetrec.formats.glm import Glm
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion
from meetrec.levenshtein import DELETE, INSERT, edit_moves
from meetrec.scoring.counts import (
    CORRECT,
    DELETION,
    INSERTION,
    SUBSTITUTION,
    ScoredSegment,
    WerResult,
    WordPair,
)
from meetrec.scoring.network import align
from meetrec.scoring.overlap import gap_segment, score_overlapping
from meetrec.scoring.selection import Track, listed, match_ids
from meetrec.scoring.tracks import Turn, evaluated, hypothesis_items, reference_turns
from meetrec.scoring.transcript import Item, Token, count_words, middle, text_items, timed_words

UNKNOWN_SPEAKER = "unknown"


def _score_each(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    speakers: Mapping[str, str] | None,
    align_texts: Callable[[str, str], tuple[WordPair, ...]],
) -> WerResult:
    known_ids = {name.lower() for name in references}
    # Sphinx writes a score after the id of a trn line.
    ids = {
        given if given.lower() in known_ids else given.partition(" ")[0] or given: given
        for given in hypotheses
    }
    hyp = {known: hypotheses[ids[given]] for given, known in match_ids(references, ids).items()}
    if len(hyp) < len(hypotheses):
        raise MeetrecError("the hypothesis has utterance ids that differ only in letter case")
    notes: Counter[str] = Counter()
    if missing := references.keys() - hyp.keys():
        warn_once(f"no hypothesis, so all deletions: {listed(missing)}")
        notes["utterances_without_hypothesis"] = len(missing)
    segments = []
    for utterance in sorted(references):
        try:
            pairs = align_texts(references[utterance], hyp.get(utterance, ""))
        except MeetrecError as error:
            raise MeetrecError(f"{utterance}: {error}") from None
        speaker = (speakers or {}).get(utterance, UNKNOWN_SPEAKER)
        segments.append(ScoredSegment(utterance, "", speaker, 0.0, 0.0, pairs))
    return WerResult(tuple(segments), dict(notes))


def score_utterances(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    speakers: Mapping[str, str] | None = None,
    glm: Glm | None = None,
) -> WerResult:
    """Score texts by utterance id. An utterance without a hypothesis is all deletions."""

    def align_texts(ref: str, hyp: str) -> tuple[WordPair, ...]:
        return align(text_items(ref, glm, "ref", "trn"), text_items(hyp, glm, "hyp", "trn"))

    return _score_each(references, hypotheses, speakers, align_texts)


def _align_plain(ref: str, hyp: str, case_sensitive: bool) -> tuple[WordPair, ...]:
    ids: dict[str, int] = {}
    sides = ref.split(), hyp.split()
    numbers = [
        [ids.setdefault(word if case_sensitive else word.lower(), len(ids)) for word in side]
        for side in sides
    ]
    ours, theirs = (zip(*side, strict=True) for side in zip(sides, numbers, strict=True))
    pairs = []
    for move in edit_moves(*(np.array(side, np.int64) for side in numbers)).tolist():
        if move == DELETE:
            pairs.append(WordPair(DELETION, next(ours)[0], None))
        elif move == INSERT:
            pairs.append(WordPair(INSERTION, None, next(theirs)[0]))
        else:
            (word, key), (other, other_key) = next(ours), next(theirs)
            pairs.append(WordPair(CORRECT if key == other_key else SUBSTITUTION, word, other))
    return tuple(pairs)


def score_plain_utterances(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    speakers: Mapping[str, str] | None = None,
    case_sensitive: bool = False,
) -> WerResult:
    """As Kaldi's compute-wer and MeetEval count: with unit costs, and without NIST's markup."""
    align_texts = partial(_align_plain, case_sensitive=case_sensitive)
    return _score_each(references, hypotheses, speakers, align_texts)


def _latest_middle(item: Item) -> float:
    if isinstance(item, Token):
        return middle(item)
    return max(word.start + word.duration / 2 for word in timed_words(item))


def items_by_turn(turns: list[Turn], items: list[Item]) -> Iterator[tuple[Turn, list[Item]]]:
    """Each segment takes the words up to its end, and the last takes the rest."""
    first = 0
    for turn in turns:
        # In float32, as sclite keeps it.
        stop, end = first, np.inf if turn is turns[-1] else float(np.float32(turn.segment.end))
        while stop < len(items) and _latest_middle(items[stop]) < end:
            stop += 1
        yield turn, items[first:stop]
        first = stop


def _score_in_turn(
    track: Track, turns: list[Turn], items: list[Item], notes: Counter[str]
) -> Iterator[ScoredSegment]:
    if items and not turns:
        yield gap_segment(track, 0.0, 0.0, items)
    spoken_until = -np.inf
    for turn, hyp in items_by_turn(turns, items):
        segment = turn.segment
        if segment.ignored:
            notes["hypothesis_words_in_ignored_segments"] += count_words(hyp)
            continue
        if turn.items:
            notes["overlapping_segments"] += segment.start < spoken_until
            spoken_until = max(spoken_until, segment.end)
        pairs = align(turn.items, hyp)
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
