"""cpWER, tcpWER and tcORC-WER: each hypothesis speaker is a stream of words."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.glm import Glm
from meetrec.formats.stm import StmSegment
from meetrec.formats.uem import UemRegion
from meetrec.levenshtein import DELETE, INSERT, PAIR, edit_distance, edit_moves
from meetrec.progress import progress
from meetrec.scoring.attributed import scored_turns
from meetrec.scoring.counts import ErrorCounts
from meetrec.scoring.exact_orc import exact_assignment
from meetrec.scoring.selection import by_track, on_one_channel
from meetrec.scoring.time_constrained import (
    TimedWords,
    greedy_assignment,
    time_constrained_counts,
)
from meetrec.scoring.tracks import Turn
from meetrec.scoring.transcript import NO_WORD, Token, tokens

STREAM_METRICS = ("cpwer", "tcpwer", "tcorcwer", "greedy-tcorcwer")
MAX_ORC_STREAMS = 10  # meeteval's own limit


@dataclass(frozen=True)
class StreamResult:
    """Counts of one of `STREAM_METRICS`. The ORC metrics have none by speaker."""

    total: ErrorCounts
    by_speaker: Mapping[str, ErrorCounts]
    notes: Mapping[str, int]

    def to_json(self) -> dict[str, Any]:
        speakers = {speaker: counts.to_json() for speaker, counts in self.by_speaker.items()}
        return {**self.total.to_json(), "by_speaker": speakers, "notes": dict(self.notes)}


class _Transcript(NamedTuple):
    """One side of a recording. Segment n has the words from edges[n] to edges[n + 1]."""

    words: TimedWords
    edges: np.ndarray
    speakers: list[str]  # in the order in which they first speak
    speaker_of: np.ndarray  # by segment

    def streams(self, labels: np.ndarray, count: int) -> list[TimedWords]:
        """The words of each label, given a label for each segment."""
        by_word = np.repeat(labels, np.diff(self.edges))
        return [self.words.take(by_word == label) for label in range(count)]

    def by_speaker(self) -> list[TimedWords]:
        return self.streams(self.speaker_of, len(self.speakers))


def _plain_words(turn: Turn, case_sensitive: bool, notes: Counter[str]) -> list[str]:
    """meeteval knows neither optional words nor alternatives."""
    words = [t for t in tokens(turn.items, first_choice=True) if t.key != NO_WORD]
    notes["optional_words_left_out"] += sum(word.optional for word in words)
    notes["alternatives_taken_as_their_first"] += sum(
        not isinstance(item, Token) for item in turn.items
    )
    return [word.text if case_sensitive else word.key for word in words if not word.optional]


def _transcript(
    turns: Sequence[tuple[StmSegment, list[str]]], last: float, ids: dict[str, int]
) -> _Transcript:
    """As in meeteval, words share their segment's time by their numbers of characters."""
    turns = sorted((turn for turn in turns if turn[1]), key=lambda turn: turn[0].start)
    words = [word for _, own in turns for word in own]
    counts = np.array([len(own) for _, own in turns], np.int64)
    edges = np.append(0, counts.cumsum())
    starts, ends = np.array([(s.start, s.end) for s, _ in turns], float).reshape(-1, 2).T
    ends = np.where(np.isinf(ends), np.maximum(starts, last), ends)
    letters = np.cumsum([0, *map(len, words)])
    segment = np.repeat(np.arange(len(turns)), counts)
    rate = ((ends - starts) / np.diff(letters[edges]))[segment]
    first, before = starts[segment], letters[edges[segment]]
    word_starts = first + rate * (letters[:-1] - before)
    word_ends = np.where(counts[segment] == 1, ends[segment], first + rate * (letters[1:] - before))
    numbers = np.array([ids.setdefault(word, len(ids)) for word in words], np.int64)
    speakers: dict[str, int] = {}
    speaker_of = np.array([speakers.setdefault(s.speaker, len(speakers)) for s, _ in turns], int)
    return _Transcript(TimedWords(numbers, word_starts, word_ends), edges, [*speakers], speaker_of)


def _with_collar(hyp: _Transcript, collar: float) -> _Transcript:
    """A hypothesis word is the point at its middle, widened by the collar."""
    middles = (hyp.words.starts + hyp.words.ends) / 2
    return hyp._replace(words=TimedWords(hyp.words.ids, middles - collar, middles + collar))


def _counts(ref: TimedWords, hyp: TimedWords, timed: bool) -> ErrorCounts:
    if timed:
        return time_constrained_counts(ref, hyp)
    moves = edit_moves(ref.ids, hyp.ids)
    paired = ref.ids[moves[moves != INSERT] == PAIR], hyp.ids[moves[moves != DELETE] == PAIR]
    pairs, right = len(paired[0]), int((paired[0] == paired[1]).sum())
    return ErrorCounts(right, pairs - right, len(ref.ids) - pairs, len(hyp.ids) - pairs)


def _best_permutation(
    ref: _Transcript, hyp: _Transcript, timed: bool
) -> tuple[list[tuple[TimedWords, TimedWords]], np.ndarray, np.ndarray]:
    """The pairs of streams by speaker, each speaker's label, and the errors [speaker, label].

    The side with fewer streams is padded with empty ones.
    """
    from scipy.optimize import linear_sum_assignment

    def errors(one: TimedWords, other: TimedWords) -> int:
        if not len(one.ids) or not len(other.ids):
            return len(one.ids) + len(other.ids)
        return _counts(one, other, timed).errors if timed else edit_distance(one.ids, other.ids)

    size = max(len(ref.speakers), len(hyp.speakers))
    speakers, labels = (side.streams(side.speaker_of, size) for side in (ref, hyp))
    table = np.array([[errors(one, other) for other in labels] for one in speakers])
    chosen = linear_sum_assignment(table.reshape(size, size))[1]
    return [(speakers[n], labels[label]) for n, label in enumerate(chosen)], chosen, table


def _orc_counts(ref: _Transcript, hyp: _Transcript, exact: bool) -> ErrorCounts:
    streams = hyp.by_speaker()
    if not ref.speakers or not streams:
        return ErrorCounts(0, 0, len(ref.words.ids), len(hyp.words.ids))
    if exact and len(streams) > MAX_ORC_STREAMS:
        raise MeetrecError(
            f"exact tcORC-WER takes up to {MAX_ORC_STREAMS} hypothesis speakers, "
            f"not {len(streams)}; use greedy-tcorcwer"
        )
    if exact:
        labels = exact_assignment(ref.words, ref.edges, streams)
    else:
        _, chosen, table = _best_permutation(ref, hyp, timed=True)
        chosen = np.where(chosen < len(streams), chosen, table[:, : len(streams)].argmin(1))
        labels = greedy_assignment(ref.words, ref.edges, streams, chosen[ref.speaker_of])
    pairs = zip(ref.streams(labels, len(streams)), streams, strict=True)
    return sum((time_constrained_counts(*pair) for pair in pairs), ErrorCounts())


def _by_recording(
    reference: Sequence[StmSegment],
    hypothesis: Sequence[StmSegment],
    glm: Glm | None,
    uem: Sequence[UemRegion] | None,
    notes: Counter[str],
) -> list[tuple[list[Turn], list[Turn]]]:
    """meeteval knows no channels. Where all files agree on them, they still select the words."""
    channels = [
        {(recording.lower(), channel.lower()) for recording, channel in by_track(side)}
        for side in (reference, hypothesis)
    ]
    in_uem = {region.channel.lower() for region in uem or ()}
    if channels[0] != channels[1] or (uem and any(c not in in_uem for _, c in channels[0])):
        reference, hypothesis = on_one_channel(reference), on_one_channel(hypothesis)
        uem = None if uem is None else on_one_channel(uem)
    recordings: dict[str, tuple[list[Turn], list[Turn]]] = {}
    tracks = scored_turns(reference, hypothesis, glm, uem, notes, for_streams=True)
    for (recording, _), sides in tracks.items():
        for pooled, turns in zip(recordings.setdefault(recording, ([], [])), sides, strict=True):
            pooled += turns
    return list(recordings.values())


def score_streams(
    reference: Sequence[StmSegment],
    hypothesis: Sequence[StmSegment],
    metric: str = "tcpwer",
    glm: Glm | None = None,
    uem: Sequence[UemRegion] | None = None,
    collar: float = 5.0,
    case_sensitive: bool = False,
) -> StreamResult:
    """One of `STREAM_METRICS`, with meeteval's counts and its estimates of word times."""
    if metric not in STREAM_METRICS:
        raise MeetrecError(f"the metric must be one of {', '.join(STREAM_METRICS)}, not {metric}")
    if not 0 <= collar < math.inf:
        raise MeetrecError(f"the collar must be zero or more seconds, not {collar}")
    notes: Counter[str] = Counter()
    total, by_speaker, timed = ErrorCounts(), dict[str, ErrorCounts](), metric != "cpwer"
    for sides in progress(_by_recording(reference, hypothesis, glm, uem, notes), metric):
        last, ids = max((turn.segment.end for turn in sides[1]), default=0.0), dict[str, int]()
        ref, hyp = (
            _transcript([(t.segment, _plain_words(t, case_sensitive, notes)) for t in s], last, ids)
            for s in sides
        )
        hyp = _with_collar(hyp, collar)
        if metric.endswith("orcwer"):
            total += _orc_counts(ref, hyp, exact=metric == "tcorcwer")
            continue
        for index, pair in enumerate(_best_permutation(ref, hyp, timed)[0]):
            speaker = ref.speakers[index] if index < len(ref.speakers) else "unmatched_labels"
            counts = _counts(*pair, timed)
            by_speaker[speaker] = by_speaker.get(speaker, ErrorCounts()) + counts
            total += counts
    return StreamResult(total, dict(sorted(by_speaker.items())), dict(+notes))
