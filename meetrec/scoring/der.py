"""Diarisation error rate, as NIST's md-eval.pl counts it."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.rttm import SpeakerTurn
from meetrec.formats.uem import UemRegion
from meetrec.scoring.der_regions import Span, around_vocal_noise, extent, with_open_end
from meetrec.scoring.selection import Track, by_track, listed, on_tracks, uem_spans


@dataclass(frozen=True)
class DerTimes:
    """Seconds of speaker time: two people who speak at once count twice."""

    scored: float = 0.0
    missed: float = 0.0
    false_alarm: float = 0.0
    confusion: float = 0.0

    def percent(self, seconds: float) -> float:
        """A share of the scored time. Errors against no speech at all are infinite."""
        if not self.scored:
            return math.inf if seconds else 0.0
        return 100 * seconds / self.scored

    @property
    def der(self) -> float:
        """Percent."""
        return self.percent(self.missed + self.false_alarm + self.confusion)

    def __add__(self, other: "DerTimes") -> "DerTimes":
        return DerTimes(**{key: time + getattr(other, key) for key, time in vars(self).items()})

    def to_json(self) -> dict[str, Any]:
        """`der` and its three parts in percent, and the times behind them."""
        parts = {key: self.percent(time) for key, time in vars(self).items() if key != "scored"}
        rates = {"der": self.der, **parts}
        return {
            **{key: rate if math.isfinite(rate) else None for key, rate in rates.items()},
            **{f"{key}_seconds": round(time, 6) for key, time in vars(self).items()},
        }


@dataclass(frozen=True)
class DerResult:
    """`speaker_map[recording, channel]` gives the reference speaker of each mapped label."""

    by_recording: Mapping[str, DerTimes]
    speaker_map: Mapping[Track, Mapping[str, str]]
    collar: float
    score_overlap: bool
    notes: Mapping[str, float] = field(default_factory=dict)

    @property
    def total(self) -> DerTimes:
        return sum(self.by_recording.values(), DerTimes())

    def to_json(self) -> dict[str, Any]:
        return {
            **self.total.to_json(),
            "collar": self.collar,
            "overlap": "scored" if self.score_overlap else "ignored",
            "by_recording": {name: times.to_json() for name, times in self.by_recording.items()},
            "notes": dict(self.notes),
        }


def _depth(spans: Iterable[Span], edges: np.ndarray) -> np.ndarray:
    """How many of the spans cover each stretch between two edges."""
    starts, ends = np.searchsorted(edges, np.array(list(spans)).reshape(-1, 2).T)
    change = np.bincount(starts, minlength=len(edges)) - np.bincount(ends, minlength=len(edges))
    return change.cumsum()[:-1]


def _spans_by_speaker(turns: Iterable[SpeakerTurn]) -> dict[str, list[Span]]:
    spans: dict[str, list[Span]] = {}
    for turn in turns:
        spans.setdefault(turn.speaker, []).append((turn.start, max(turn.start, turn.end)))
    return dict(sorted(spans.items()))


def _score_track(
    reference: Sequence[SpeakerTurn],
    hypothesis: Sequence[SpeakerTurn],
    evaluated: Sequence[Span],
    excluded: Sequence[Span],
    noises: Sequence[Span],
    collar: float,
    score_overlap: bool,
) -> tuple[DerTimes, dict[str, str], dict[str, float]]:
    """The times, the speaker of each mapped label, and the seconds that were left out."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    ref, hyp = _spans_by_speaker(reference), _spans_by_speaker(hypothesis)
    turns = [span for spans in ref.values() for span in spans]
    collars = [(edge - collar, edge + collar) for span in turns for edge in span]
    every = [
        *evaluated,
        *excluded,
        *noises,
        *turns,
        *collars,
        *(s for spans in hyp.values() for s in spans),
    ]
    edges = np.unique(every)
    seconds = np.diff(edges) * (_depth(evaluated, edges) > 0) * (_depth(excluded, edges) == 0)
    speaking = np.array([_depth(spans, edges) > 0 for spans in ref.values()])
    labelled = [np.flatnonzero(_depth(spans, edges)) for spans in hyp.values()]

    # md-eval maps speakers before it takes out collars, vocal noise and overlap.
    shared = np.array([speaking[:, at] @ seconds[at] for at in labelled]).reshape(-1, len(ref))
    labels, speakers = linear_sum_assignment(shared, maximize=True)
    mapped = [(n, s) for n, s in zip(labels, speakers, strict=True) if shared[n, s] > 0]

    seconds *= _depth(collars, edges) == 0
    in_noise = seconds * (_depth(noises, edges) > 0)
    seconds -= in_noise
    if not score_overlap:
        seconds *= _depth(turns, edges) < 2
    true = speaking.sum(0)
    found, right = np.zeros_like(true), np.zeros_like(true)
    for at in labelled:
        found[at] += 1
    for label, speaker in mapped:
        right[labelled[label]] += speaking[speaker, labelled[label]]
    both = np.minimum(true, found)
    times = (float(seconds @ count) for count in (true, true - both, found - both, both - right))
    label_names, speaker_names = list(hyp), list(ref)
    outside = np.diff(edges) * (_depth(evaluated, edges) == 0)
    notes = {
        "hypothesis_seconds_outside_the_scored_span": float(outside @ found),
        "reference_seconds_outside_the_scored_span": float(outside @ true),
        "seconds_around_vocal_noise": float(in_noise.sum()),
    }
    return DerTimes(*times), {label_names[n]: speaker_names[s] for n, s in mapped}, notes


def _in_reference(
    tracks: Collection[Track], hypothesis: Sequence[SpeakerTurn], notes: dict[str, float]
) -> Sequence[SpeakerTurn]:
    """md-eval passes over other recordings. If there are only such, the ids must be wrong."""
    known = {recording.lower() for recording, _ in tracks}
    kept = [turn for turn in hypothesis if turn.recording.lower() in known]
    others = [turn for turn in hypothesis if turn.recording.lower() not in known]
    if not kept or not others:
        return hypothesis
    warn_once(f"not in the reference, so not scored: {listed({t.recording for t in others})}")
    notes["hypothesis_seconds_in_other_recordings"] = sum(t.end - t.start for t in others)
    return kept


def score_diarization(
    reference: Sequence[SpeakerTurn],
    hypothesis: Sequence[SpeakerTurn],
    uem: Sequence[UemRegion] | None = None,
    collar: float = 0.25,
    score_overlap: bool = True,
    excluded: Sequence[UemRegion] = (),
    other_lines: Mapping[str, Sequence[SpeakerTurn]] | None = None,
) -> DerResult:
    """Score who spoke when, but not within `collar` seconds of either end of a reference turn.

    Without a UEM, a recording is scored from its first reference turn to the end of its last.
    `excluded` takes the NOSCORE regions of a reference, and `other_lines` its lines of other
    types, such as NON-LEX and LEXEME, by type.
    """
    if not 0 <= collar < math.inf:
        raise MeetrecError(f"the collar must be zero or more seconds, not {collar}")
    ref, no_score = by_track(reference), by_track(excluded)
    notes: dict[str, float] = {}
    hyp = on_tracks(ref, _in_reference(ref, hypothesis, notes))
    others = {kind: by_track(lines) for kind, lines in (other_lines or {}).items()}
    if silent := [track for track in ref if not hyp[track]]:
        warn_once(f"no speaker in the hypothesis, so all speech is missed: {listed(silent)}")
    regions = {} if uem is None else uem_spans(ref, uem)
    if regions and (absent := set(ref) - set(regions)):
        warn_once(f"not in the UEM, so scored over the reference's turns: {listed(absent)}")
    by_recording: dict[str, DerTimes] = {}
    speaker_map = {}
    for track, turns in ref.items():
        lines = {kind: others[kind].get(track, []) for kind in others} | {"SPEAKER": turns}
        evaluated = [extent(lines)]
        if track in regions:
            evaluated = list(zip(regions[track].starts, regions[track].ends, strict=True))
        left_out = [(region.start, region.end) for region in no_score.get(track, [])]
        zones = left_out, around_vocal_noise(lines)
        left_out, noises = (with_open_end(each, lines, evaluated[-1][1]) for each in zones)
        times, speaker_map[track], unscored = _score_track(
            turns, hyp[track], evaluated, left_out, noises, collar, score_overlap
        )
        notes |= {cause: notes.get(cause, 0.0) + seconds for cause, seconds in unscored.items()}
        by_recording[track[0]] = by_recording.get(track[0], DerTimes()) + times
    notes = {cause: round(seconds, 3) for cause, seconds in notes.items() if seconds >= 0.0005}
    return DerResult(by_recording, speaker_map, collar, score_overlap, notes)
