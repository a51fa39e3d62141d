"""What the channels of a recording are: copies, a track for each person, an array, or unrelated.

Coherence says which channels hear the same sound. Among those, the balance of an array hardly
moves, while each headset leads the others by far when its wearer speaks. Channels that share no
sound are one conversation if they take turns, and unrelated if they talk regardless of each other.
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
IN_STEP_SECONDS = 0.6  # between tracks. A call's echo can pass for a smaller offset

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
_AMPLE_SECONDS = 15.0  # of overlap by chance: to avoid so much is no accident


class _Overlap(NamedTuple):
    seconds: float
    share: float  # of the time in which either speaks
    of_chance: float  # of what two unrelated recordings would have


# Beyond these, channels talk regardless of each other.
_HEEDLESS, _HEEDLESS_OF_UNEQUAL_LENGTH = _Overlap(4, 0.25, 0.8), _Overlap(2, 0.15, 0.65)
_HEEDLESS_SHARE_AMONG_MANY = 0.4


@dataclass(frozen=True)
class Origin:
    """Where a channel comes from. The numbers only have to differ where the things do."""

    file: int
    track: int
    samples: int


@dataclass
class Verdict:
    kind: str
    rows: list[int]  # the channels that are worth hearing
    reason: str
    sure: bool = True
    no_speech: dict[int, str] = field(default_factory=dict)  # row: how that is known
    repeats: dict[int, tuple[str, list[int]]] = field(default_factory=dict)  # row: (what, of whom)
    strangers: list[int] = field(default_factory=list)  # unrelated to the rest
    offset: float = 0.0  # the most seconds between the starts of two recorders


@dataclass(frozen=True)
class _Evidence:
    cues: ChannelCues
    activity: Activity
    related: np.ndarray  # [channels, channels], true of those that hear the same sound
    leads: np.ndarray  # [channels, channels]
    origins: list[Origin]

    def swing(self, rows: list[int]) -> tuple[float, float]:
        """In dB: how far the balance of two of `rows` moves at most, and the lesser one's lead."""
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


def judge(signal: Signal, origins: list[Origin], max_offset: float = 60.0) -> Verdict:
    """Of a 16 kHz signal. Channels may have started up to `max_offset` seconds apart."""
    verdict = Verdict(SINGLE, [0], "there is one channel")
    if signal.shape[0] == 1:
        return verdict
    evidence, verdict.offset = _gather(signal, origins, max_offset)
    verdict.no_speech, voiceless = _without_speech(evidence)
    verdict.rows = [row for row in range(len(origins)) if row not in verdict.no_speech]
    _drop_copies(evidence, verdict)
    if len(verdict.rows) == 1:
        verdict.reason = _ONE_HOLDS_ALL
    elif evidence.activity.loud[verdict.rows].sum(axis=1).max() < _LEAST_FRAMES:
        verdict.kind, verdict.reason = ARRAY, "there is too little sound to compare the channels"
    elif len(groups := evidence.groups(verdict.rows)) == 1:
        _judge_one_room(evidence, verdict)
    else:
        _judge_apart(evidence, verdict, groups)
    if verdict.kind == TRACKS:
        second, most = np.sort(evidence.activity.active[verdict.rows].sum(axis=1))[-2:]
        verdict.sure &= bool(second > _LEAST_SHARE * most)  # or it is a mix, and a few chimes
        verdict.sure &= verdict.offset < IN_STEP_SECONDS
        for row in voiceless:  # to keep a track costs nothing, and its wearer may say one word
            del verdict.no_speech[row]
        verdict.rows = sorted(verdict.rows + voiceless)
        _drop_repeated_tracks(evidence, verdict)
        if len(verdict.rows) == 1:
            verdict.kind, verdict.reason = SINGLE, _ONE_HOLDS_ALL
    elif verdict.kind == SINGLE and evidence.activity.may_have_speech[voiceless].any():
        verdict.sure = False
    return verdict


def _gather(signal: Signal, origins: list[Origin], max_offset: float) -> tuple[_Evidence, float]:
    """Also gives the most seconds between the starts of two recorders."""
    cues = channel_cues.measure_channels(signal)
    activity = channel_cues.find_activity(cues)
    related, (count, length) = _related(signal, cues, activity), signal.shape
    heard = np.flatnonzero(activity.loud.any(axis=1)).tolist()
    clocks = [Clock()] * count
    if len(heard) > 1 and not related[heard[0], heard].all():
        found = estimate_clocks(signal, measure_levels(signal).powers, heard, max_offset)
        for row, clock in zip(heard, found, strict=True):
            clocks[row] = clock
    if set(clocks) != {Clock()}:
        moved = Aligned(signal, range(count), clocks, np.ones(count), length)
        moved_cues = cues.aligned(clocks)
        now = _related(moved, moved_cues, channel_cues.find_activity(moved_cues))
        # An offset that brings no coherence was found by chance.
        clocks = [clock if now[heard[0], row] else Clock() for row, clock in enumerate(clocks)]
        related[heard[0]] |= now[heard[0]]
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


def _keep_one(evidence: _Evidence, verdict: Verdict, rows: list[int], what: str = "") -> None:
    kept = evidence.clearest(rows)
    for row in rows:
        if row != kept:
            copy = "an inverted copy" if evidence.cues.covariance[0, row, kept] < 0 else "a copy"
            verdict.repeats[row] = what or f"{copy} of", [kept]
            verdict.rows.remove(row)


def _are_copies(evidence: _Evidence, rows: list[int], least: tuple[float, float]) -> bool:
    alike = np.abs(channel_cues.correlations(evidence.cues.covariance[:, rows][..., rows]))
    return bool((alike.min(axis=(1, 2)) > least).all() and evidence.swing(rows)[0] < _COPY_SWING_DB)


def _drop_copies(evidence: _Evidence, verdict: Verdict) -> None:
    """Neighbours in an array can be as alike as lossy copies are, but then not all pairs are."""
    exact = np.abs(channel_cues.correlations(evidence.cues.covariance[0])) > _EXACT_COPY[0]
    for first, second in combinations(list(verdict.rows), 2):
        pair = [first, second]
        if exact[first, second] and set(pair) <= set(verdict.rows):
            evidence.related[first, second] = True
            if _are_copies(evidence, pair, _EXACT_COPY):
                _keep_one(evidence, verdict, pair)
    for group in evidence.groups(verdict.rows):
        if len(group) > 1 and _are_copies(evidence, group, _LOSSY_COPY):
            _keep_one(evidence, verdict, group)


def _judge_one_room(evidence: _Evidence, verdict: Verdict) -> None:
    count = len(verdict.rows)
    swing, lesser_lead = evidence.swing(verdict.rows)
    verdict.sure = not _UNSURE_SWING_DB[0] < swing < _UNSURE_SWING_DB[1]
    if swing > _TRACK_SWING_DB:
        verdict.kind = TRACKS
        verdict.sure &= lesser_lead > _OWN_LEAD_DB  # or one microphone's gain may have changed
        verdict.reason = (
            "there is a track for each person: the channels hear each other, "
            f"but their balance swings by {swing:.0f} dB with who speaks"
        )
        return
    second, best = np.sort(evidence.activity.contrast[verdict.rows])[-2:]
    if best - second > _MUCH_CLEARER_DB:  # headsets of which one wearer speaks, or a poor array
        _keep_one(evidence, verdict, list(verdict.rows), "a faint echo of")
        verdict.sure = False
        verdict.reason = (
            f"one channel hears everything, {best - second:.0f} dB more clearly than any other"
        )
        return
    verdict.kind = ARRAY
    verdict.sure &= bool(best - second < _ODDLY_CLEARER_DB)
    verdict.reason = (
        f"the {count} channels are microphones in one room: they are coherent, "
        f"and their balance moves by only {max(swing, 0):.0f} dB"
    )


def _judge_apart(evidence: _Evidence, verdict: Verdict, groups: list[list[int]]) -> None:
    lengths = [max(evidence.origins[row].samples for row in group) for group in groups]
    same_length = np.ptp(lengths) < _SAME_LENGTH
    active = np.array([evidence.activity.active[group].any(axis=0) for group in groups])
    both, either, chance = _overlaps(active, lengths)
    share, of_chance = both / (either + TINY), both / (chance + TINY)
    # Files of one length were probably recorded together, so it takes more to part them. And among
    # many people there is often one who mostly chimes in.
    least = _HEEDLESS if same_length else _HEEDLESS_OF_UNEQUAL_LENGTH
    least_share = least.share if len(groups) == 2 else _HEEDLESS_SHARE_AMONG_MANY
    heedless = (both > least.seconds) & (share > least_share) & (of_chance > least.of_chance)
    largest, rest = groups[0], [row for group in groups[1:] for row in group]
    if heedless[1:].all() and len(largest) > max(len(rest), 2):
        verdict.rows, verdict.strangers = largest, rest
        _judge_one_room(evidence, verdict)
    elif heedless.any():
        worst = int(np.argmax(share * heedless))
        verdict.kind, verdict.strangers = UNRELATED, groups[worst]
        verdict.reason = (
            f"they share no sound, and speak at once in {share[worst]:.0%} of their speech"
        )
    else:
        verdict.kind = TRACKS
        take_turns = both.sum() < 0.6 * chance.sum() and share.max() < 0.35
        verdict.sure = bool(take_turns and (same_length or chance.max() > _AMPLE_SECONDS))
        verdict.reason = (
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


def _drop_repeated_tracks(evidence: _Evidence, verdict: Verdict) -> None:
    """Two channels that hold the same person would each take the other for crosstalk."""
    origins = evidence.origins
    for pair in map(list, combinations(list(verdict.rows), 2)):
        if set(pair) <= set(verdict.rows) and evidence.related[pair[0], pair[1]]:
            stereo = origins[pair[0]] == origins[pair[1]] and origins.count(origins[pair[0]]) == 2
            if _are_copies(evidence, pair, _LOSSY_COPY):
                _keep_one(evidence, verdict, pair)
            elif stereo and evidence.swing(pair)[0] < _UNSURE_SWING_DB[0]:
                _keep_one(evidence, verdict, pair, "the same speech as")
    for row in list(verdict.rows):
        others = [other for other in verdict.rows if other != row]
        if len(others) > 1 and (parts := _mixed_from(evidence, row, others)):
            verdict.repeats[row] = "the mix of", parts
            verdict.rows.remove(row)
    for group in evidence.groups(verdict.rows):
        if not 1 < len(group) < len(verdict.rows):
            continue
        # In much noise, two people's tracks have a small swing too.
        alike = channel_cues.onset_correlation(evidence.cues.take(group)).min() > _SAME_ONSETS
        if alike and evidence.swing(group)[0] < _UNSURE_SWING_DB[0]:
            _keep_one(evidence, verdict, group, "the same speech as")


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
