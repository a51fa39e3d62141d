"""Word error rates that also ask who spoke, for a hypothesis of segments with speakers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord
from meetrec.formats.glm import Glm
from meetrec.formats.rttm import SpeakerTurn
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion
from meetrec.scoring.counts import WerResult
from meetrec.scoring.der import score_diarization
from meetrec.scoring.overlap import score_overlapping
from meetrec.scoring.selection import Spans, Track, on_tracks
from meetrec.scoring.tracks import Turn, evaluated, reference_turns, sorted_turns
from meetrec.scoring.transcript import (
    Item,
    Token,
    count_words,
    middle,
    spread,
    timed_words,
)


def _with_word_times(turn: Turn) -> Turn:
    segment = turn.segment
    span = CtmWord(
        segment.recording, segment.channel, segment.start, segment.end - segment.start, ""
    )
    return Turn(segment, spread(turn.items, span))


def _trimmed(turn: Turn, kept: set[int]) -> Turn:
    items = tuple(item for item in turn.items if id(item) in kept)
    if not items or len(items) == len(turn.items):
        return Turn(turn.segment, items)
    start, end = timed_words(items[0])[0].start, timed_words(items[-1])[-1].end
    return Turn(replace(turn.segment, start=start, end=end), items)


def scored_turns(
    reference: Sequence[StmSegment],
    hypothesis: Sequence[StmSegment],
    glm: Glm | None,
    uem: Sequence[UemRegion] | None,
    notes: Counter[str],
    for_streams: bool = False,
) -> dict[Track, tuple[list[Turn], list[Turn]]]:
    """Both sides of each track, less what is ignored or outside the UEM.

    `for_streams` keeps segments that start together in their order, as MeetEval does, and gives
    the words times only where these select them.
    """
    ref = reference_turns(reference, glm, notes, keep_ties=for_streams)
    hyp = {
        track: sorted_turns(segments, glm, "hyp", notes, keep_ties=for_streams)
        for track, segments in on_tracks(ref, hypothesis).items()
    }
    if endless := [segment for segment in hypothesis if segment.end == -1]:
        raise MeetrecError(
            f"{endless[0].recording}: a hypothesis segment needs an end time, not -1"
        )
    keep_all = for_streams and uem is None and not any(segment.ignored for segment in reference)
    if not keep_all:
        hyp = {track: list(map(_with_word_times, turns)) for track, turns in hyp.items()}
    items = {track: [item for turn in hyp[track] for item in turn.items] for track in hyp}
    tracks = {}
    for track, (turns, inside) in evaluated(ref, items, uem, notes).items():
        if keep_all:
            tracks[track] = turns, [turn for turn in hyp[track] if turn.items]
            continue
        ignored = Spans((t.segment.start, t.segment.end) for t in turns if t.segment.ignored)
        kept = [item for item in inside if middle(item) not in ignored]
        notes["hypothesis_words_in_ignored_segments"] += count_words(inside) - count_words(kept)
        trimmed = map(partial(_trimmed, kept=set(map(id, kept))), hyp[track])
        tracks[track] = [t for t in turns if not t.segment.ignored], [t for t in trimmed if t.items]
    return tracks


def _spoken_by(items: Sequence[Item], speaker: str) -> tuple[Item, ...]:
    return tuple(
        item._replace(speaker=speaker)
        if isinstance(item, Token)
        else tuple(_spoken_by(run, speaker) for run in item)
        for item in items
    )


def _speaker_map(track: Track, ref: list[Turn], hyp: list[Turn]) -> Mapping[str, str]:
    if not ref or not hyp:
        return {}
    last = max(turn.segment.end for turn in hyp)
    reference, hypothesis = (
        [
            SpeakerTurn(*track, t.segment.start, min(t.segment.end, last), t.segment.speaker)
            for t in side
        ]
        for side in (ref, hyp)
    )
    return score_diarization(reference, hypothesis).speaker_map[track]


def score_segments(
    reference: Sequence[StmSegment],
    hypothesis: Sequence[StmSegment],
    glm: Glm | None = None,
    uem: Sequence[UemRegion] | None = None,
    overlap_limit: int | None = None,
    attribute: bool = True,
) -> WerResult:
    """The speaker-attributed WER of NIST's RT evaluations, or plain WER without `attribute`.

    Labels are mapped to speakers as for DER, and a right word with a wrong speaker is an error.
    Word times are only estimates here, so no group of segments ends inside a hypothesis segment.
    """
    notes: Counter[str] = Counter()
    tracks, joins = {}, {}
    for track, (ref, hyp) in scored_turns(reference, hypothesis, glm, uem, notes).items():
        if attribute:
            names = _speaker_map(track, ref, hyp)
            ref = [Turn(t.segment, _spoken_by(t.items, t.segment.speaker)) for t in ref]
            hyp = [
                Turn(t.segment, _spoken_by(t.items, names.get(t.segment.speaker, "no speaker")))
                for t in hyp
            ]
        tracks[track] = ref, sorted((item for t in hyp for item in t.items), key=middle)
        joins[track] = [(turn.segment.start, turn.segment.end) for turn in hyp]
    return score_overlapping(tracks, overlap_limit, notes, joins)
