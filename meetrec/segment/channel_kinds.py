"""Classify a recording's channels: copies, a track for each person, an array, or unrelated.

Coherence shows which channels pick up the same sound. Among those, an array's level differences
hardly change, while a headset is far louder than the others when its wearer speaks. Channels that
share no sound are one conversation if they take turns, and unrelated if they overlap as by chance.
"""

from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from meetrec.array.offsets import Aligned, Clock, estimate_clocks
from meetrec.array.quality import FAINT_DB, measure_levels
from meetrec.array.signal import RATE, TINY, Signal
from meetrec.segment import channel_cues
from meetrec.segment.channel_cues import FRAME, FRAME_RATE, Activity, ChannelCues

SINGLE, TRACKS, ARRAY, UNRELATED = "single", "tracks", "array", "unrelated"
MAX_TRACK_OFFSET = 0.6  # between tracks. A call's echo can pass for a smaller offset

_ONE_HOLDS_ALL = "one channel holds all the speech"
_COHERENT = 5.5  # standard deviations
_SOME_ONSETS, _SAME_ONSETS, _ECHO = 0.08, 0.45, 0.15  # correlations
_ECHO_FRAMES = FRAME_RATE // 2
_EXACT_COPY, _LOSSY_COPY = (0.9995, 0.999), (0.985, 0.7)  # correlations in the two bands
_COPY_SWING_DB = 4.0
_TRACK_SWING_DB, _UNSURE_SWING_DB = 20.0, (15.0, 25.0)
_OWN_LEAD_DB = 2.0
_CLEARER_DB, _ODDLY_CLEARER_DB, _MUCH_CLEARER_DB = 3.0, 10.0, 15.0
_LEAST_FRAMES = 5
_LEAST_SHARE = 0.02  # of the talk
_MIX_RESIDUAL = 0.1
_SAME_LENGTH = RATE // 2  # samples
_AMPLE_SECONDS = 15.0  # of overlap expected by chance, above which turn-taking is significant


class _Overlap(NamedTuple):
    seconds: float
    share: float  # of the time in which either speaks
    of_chance: float  # of what two unrelated recordings would have


# With more overlap than all three of these, channels are independent recordings.
_INDEPENDENT, _INDEPENDENT_OF_UNEQUAL_LENGTH = _Overlap(4, 0.25, 0.8), _Overlap(2, 0.15, 0.65)
_INDEPENDENT_SHARE_AMONG_MANY = 0.4


@dataclass(frozen=True)
class Origin:
    """Where a channel comes from. The numbers only have to differ where the things do."""

    file: int
    track: int
    samples: int


@dataclass
class Classification:
    kind: str
    rows: list[int]  # the channels that are kept
    reason: str
    sure: bool = True
    no_speech: dict[int, str] = field(default_factory=dict)  # row: how that is known
    repeats: dict[int, tuple[str, list[int]]] = field(default_factory=dict)  # row: (what, of whom)
    unrelated: list[int] = field(default_factory=list)  # unrelated to the rest
    offset: float = 0.0  # the most seconds between the starts of two recorders


@dataclass(frozen=True)
class _Evidence:
    cues: ChannelCues
    activity: Activity
    related: np.ndarray  # [channels, channels], true of those that hear the same sound
    leads: np.ndarray  # [channels, channels]
    origins: list[Origin]

    def swing(self, rows: list[int]) -> tuple[float, float]:
        """In dB: the widest range of the level difference of two `rows`, and the lesser lead."""
        leads = self.leads[np.ix_(rows, rows)]
        swings = np.minimum(leads + leads.T, 99)
        lesser = np.minimum(leads, leads.T)[swings >= min(swings.max(), _TRACK_SWING_DB)]
        return float(swings.max()), float(lesser.max())

    def groups(self, rows: list[int]) -> list[list[int]]:
        """Of channels that hear the same sound, the largest first."""
        count, labels = connected_components(self.related[np.ix_(rows, rows)])
        groups = [np.array(rows)[labels == label].tolist() for label in range(count)]
        return sorted(groups, key=len, reverse=True)

    def clearest(self, rows: list[int]) -> int:
        """The first, unless another is clearly better."""
        contrast = self.activity.contrast[rows]
        return rows[int(np.argmax(contrast >= contrast.max() - _CLEARER_DB))]


def classify(signal: Signal, origins: list[Origin], max_offset: float = 60.0) -> Classification:
    """Of a 16 kHz signal. Channels may have started up to `max_offset` seconds apart."""
    result = Classification(SINGLE, [0], "there is one channel")
    if signal.shape[0] == 1:
        return result
    evidence, result.offset = _gather(signal, origins, max_offset)
    result.no_speech, voiceless = _without_speech(evidence)
    result.rows = [row for row in range(len(origins)) if row not in result.no_speech]
    _drop_copies(evidence, result)
    if len(result.rows) == 1:
        result.reason = _ONE_HOLDS_ALL
    elif evidence.activity.loud[result.rows].sum(axis=1).max() < _LEAST_FRAMES:
        result.kind, result.reason = ARRAY, "there is too little sound to compare the channels"
    elif len(groups := evidence.groups(result.rows)) == 1:
        _classify_coherent(evidence, result)
    else:
        _classify_incoherent(evidence, result, groups)
    if result.kind == TRACKS:
        second, most = np.sort(evidence.activity.active[result.rows].sum(axis=1))[-2:]
        result.sure &= bool(second > _LEAST_SHARE * most)  # or it is a mix, and a few chimes
        result.sure &= result.offset < MAX_TRACK_OFFSET
        for row in voiceless:  # to keep a track costs nothing, and its wearer may say one word
            del result.no_speech[row]
        result.rows = sorted(result.rows + voiceless)
        _drop_repeated_tracks(evidence, result)
        if len(result.rows) == 1:
            result.kind, result.reason = SINGLE, _ONE_HOLDS_ALL
    elif result.kind == SINGLE and evidence.activity.may_have_speech[voiceless].any():
        result.sure = False
    return result


def _gather(signal: Signal, origins: list[Origin], max_offset: float) -> tuple[_Evidence, float]:
    """Also gives the most seconds between the starts of two recorders."""
    cues = channel_cues.measure_channels(signal)
    activity = channel_cues.find_activity(cues)
    related, (count, length) = _related(signal, cues, activity), signal.shape
    audible = np.flatnonzero(activity.loud.any(axis=1)).tolist()
    clocks = [Clock()] * count
    if len(audible) > 1 and not related[audible[0], audible].all():
        found = estimate_clocks(signal, measure_levels(signal).powers, audible, max_offset)
        for row, clock in zip(audible, found, strict=True):
            clocks[row] = clock
    if set(clocks) != {Clock()}:
        moved = Aligned(signal, range(count), clocks, np.ones(count), length)
        moved_cues = cues.aligned(clocks)
        now = _related(moved, moved_cues, channel_cues.find_activity(moved_cues))
        # An offset that brings no coherence was found by chance.
        clocks = [clock if now[audible[0], row] else Clock() for row, clock in enumerate(clocks)]
        related[audible[0]] |= now[audible[0]]
        related |= related.T
        cues = cues.aligned(clocks)
        activity = channel_cues.find_activity(cues)
    # A call's echo comes late, and a codec has changed its waveform, but not its onsets.
    chance = 1 / np.sqrt(cues.power.shape[1])
    related |= channel_cues.onset_correlation(cues, _ECHO_FRAMES) > max(_COHERENT * chance, _ECHO)
    offset = float(np.ptp([clock.offset for clock in clocks])) / RATE
    return _Evidence(cues, activity, related, channel_cues.leads(activity), origins), offset


def _related(signal: Signal, cues: ChannelCues, activity: Activity) -> np.ndarray:
    """Coherence alone may come from a hum that two recordings share."""
    onsets = channel_cues.onset_correlation(cues)
    related = (channel_cues.coherence(signal, activity) > _COHERENT) & (onsets > _SOME_ONSETS)
    enough = cues.power.shape[1] > 4 * FRAME_RATE  # or levels may agree by chance
    return related | (enough & (onsets > _SAME_ONSETS)) | np.eye(len(onsets), dtype=bool)


def _without_speech(evidence: _Evidence) -> tuple[dict[int, str], list[int]]:
    """The channels with the reason, and those of them that hold more than steady noise.

    A noisy microphone has no clear vowels, but is coherent with one that has.
    """
    activity, found, voiceless = evidence.activity, {}, []
    speaks = activity.has_speech
    below = activity.top[speaks].max() - activity.top if speaks.any() else 0 * activity.top
    speaks = speaks & (below <= FAINT_DB)
    for row in range(len(speaks)):
        if not evidence.cues.power[row].any():
            found[row] = "dead: it holds no signal"
        elif below[row] > FAINT_DB:
            found[row] = f"silent: {below[row]:.0f} dB below the loudest"
        elif speaks.any() and not speaks[row] and not evidence.related[row, speaks].any():
            found[row] = "no speech was found in it"
            voiceless += [row] if activity.has_sounds[row] else []
    if len(found) == len(speaks):
        del found[0]
    return found, voiceless


def _keep_one(evidence: _Evidence, result: Classification, rows: list[int], what: str = "") -> None:
    kept = evidence.clearest(rows)
    for row in rows:
        if row != kept:
            copy = "an inverted copy" if evidence.cues.covariance[0, row, kept] < 0 else "a copy"
            result.repeats[row] = what or f"{copy} of", [kept]
            result.rows.remove(row)


def _are_copies(evidence: _Evidence, rows: list[int], least: tuple[float, float]) -> bool:
    alike = np.abs(channel_cues.correlations(evidence.cues.covariance[:, rows][..., rows]))
    return bool((alike.min(axis=(1, 2)) > least).all() and evidence.swing(rows)[0] < _COPY_SWING_DB)


def _drop_copies(evidence: _Evidence, result: Classification) -> None:
    """Neighbours in an array can be as alike as lossy copies are, but then not all pairs are."""
    exact = np.abs(channel_cues.correlations(evidence.cues.covariance[0])) > _EXACT_COPY[0]
    for first, second in combinations(list(result.rows), 2):
        pair = [first, second]
        if exact[first, second] and set(pair) <= set(result.rows):
            evidence.related[first, second] = True
            if _are_copies(evidence, pair, _EXACT_COPY):
                _keep_one(evidence, result, pair)
    for group in evidence.groups(result.rows):
        if len(group) > 1 and _are_copies(evidence, group, _LOSSY_COPY):
            _keep_one(evidence, result, group)


def _classify_coherent(evidence: _Evidence, result: Classification) -> None:
    count = len(result.rows)
    swing, lesser_lead = evidence.swing(result.rows)
    result.sure = not _UNSURE_SWING_DB[0] < swing < _UNSURE_SWING_DB[1]
    if swing > _TRACK_SWING_DB:
        result.kind = TRACKS
        result.sure &= lesser_lead > _OWN_LEAD_DB  # or one microphone's gain may have changed
        result.reason = (
            "there is a track for each person: the channels hear each other, "
            f"but their balance swings by {swing:.0f} dB with who speaks"
        )
        return
    second, best = np.sort(evidence.activity.contrast[result.rows])[-2:]
    if best - second > _MUCH_CLEARER_DB:  # headsets of which one wearer speaks, or a poor array
        _keep_one(evidence, result, list(result.rows), "a faint echo of")
        result.sure = False
        result.reason = (
            f"one channel hears everything, {best - second:.0f} dB more clearly than any other"
        )
        return
    result.kind = ARRAY
    result.sure &= bool(best - second < _ODDLY_CLEARER_DB)
    result.reason = (
        f"the {count} channels are microphones in one room: they are coherent, "
        f"and their balance moves by only {max(swing, 0):.0f} dB"
    )


def _classify_incoherent(
    evidence: _Evidence, result: Classification, groups: list[list[int]]
) -> None:
    lengths = [max(evidence.origins[row].samples for row in group) for group in groups]
    same_length = np.ptp(lengths) < _SAME_LENGTH
    active = np.array([evidence.activity.active[group].any(axis=0) for group in groups])
    both, either, chance = _overlaps(active, lengths)
    share, of_chance = both / (either + TINY), both / (chance + TINY)
    # Files of one length were probably recorded together, so more overlap is tolerated.
    # Among many people there is often one who mostly gives backchannels.
    least = _INDEPENDENT if same_length else _INDEPENDENT_OF_UNEQUAL_LENGTH
    least_share = least.share if len(groups) == 2 else _INDEPENDENT_SHARE_AMONG_MANY
    independent = (both > least.seconds) & (share > least_share) & (of_chance > least.of_chance)
    largest, rest = groups[0], [row for group in groups[1:] for row in group]
    if independent[1:].all() and len(largest) > max(len(rest), 2):
        result.rows, result.unrelated = largest, rest
        _classify_coherent(evidence, result)
    elif independent.any():
        worst = int(np.argmax(share * independent))
        result.kind, result.unrelated = UNRELATED, groups[worst]
        result.reason = (
            f"they share no sound, and speak at once in {share[worst]:.0%} of their speech"
        )
    else:
        result.kind = TRACKS
        take_turns = both.sum() < 0.6 * chance.sum() and share.max() < 0.35
        result.sure = bool(take_turns and (same_length or chance.max() > _AMPLE_SECONDS))
        result.reason = (
            "there is a track for each person: the channels share "
            f"{'little' if len(largest) > 1 else 'no'} sound, and speak at once in "
            f"{share.max():.0%} of their speech"
        )


def _overlaps(active: np.ndarray, lengths: list[int]) -> np.ndarray:
    """[3, groups]: seconds in which a group and any other speak, in which either does, and in
    which both would by chance. Only the time that both have recorded counts."""
    found = []
    for row, own in enumerate(active):
        frames = max(min(lengths[row], max(np.delete(lengths, row))) // FRAME, 1)
        own, others = own[:frames], np.delete(active, row, axis=0)[:, :frames].any(axis=0)
        found.append([(own & others).sum(), (own | others).sum(), own.sum() * others.mean()])
    return np.transpose(found) / FRAME_RATE


def _drop_repeated_tracks(evidence: _Evidence, result: Classification) -> None:
    """Two channels that hold the same person would each take the other for crosstalk."""
    origins = evidence.origins
    for pair in map(list, combinations(list(result.rows), 2)):
        if set(pair) <= set(result.rows) and evidence.related[pair[0], pair[1]]:
            stereo = origins[pair[0]] == origins[pair[1]] and origins.count(origins[pair[0]]) == 2
            if _are_copies(evidence, pair, _LOSSY_COPY):
                _keep_one(evidence, result, pair)
            elif stereo and evidence.swing(pair)[0] < _UNSURE_SWING_DB[0]:
                _keep_one(evidence, result, pair, "the same speech as")
    for row in list(result.rows):
        others = [other for other in result.rows if other != row]
        if len(others) > 1 and (parts := _mixed_from(evidence, row, others)):
            result.repeats[row] = "the mix of", parts
            result.rows.remove(row)
    for group in evidence.groups(result.rows):
        if not 1 < len(group) < len(result.rows):
            continue
        # In much noise, two people's tracks have a small swing too.
        alike = channel_cues.onset_correlation(evidence.cues.take(group)).min() > _SAME_ONSETS
        if alike and evidence.swing(group)[0] < _UNSURE_SWING_DB[0]:
            _keep_one(evidence, result, group, "the same speech as")


def _mixed_from(evidence: _Evidence, row: int, others: list[int]) -> list[int]:
    """The channels of which this one is a weighted sum, with no speech of its own; or none."""
    covariance = evidence.cues.covariance[0]
    alike, scale = channel_cues.correlations(covariance), np.sqrt(covariance.diagonal())
    weights = np.linalg.lstsq(alike[np.ix_(others, others)], alike[others, row], rcond=1e-6)[0]
    parts = [other for other, weight in zip(others, weights, strict=True) if weight > 0.05]
    if 1 - weights @ alike[others, row] > _MIX_RESIDUAL or weights.min() < -0.05 or len(parts) < 2:
        return []
    power = evidence.cues.power[:, evidence.activity.loud[row]]
    explained = (weights * scale[row] / scale[others]) ** 2 @ power[others]
    return parts if np.count_nonzero(power[row] > 4 * explained) < 3 else []
