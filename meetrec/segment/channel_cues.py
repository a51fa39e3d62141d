"""Features that classify a recording's channels: speech activity, levels and coherence.

Frames are 40 ms long and do not overlap. Levels are in dB, in the band of telephone speech.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from meetrec.array.gcc import correlate, whitened
from meetrec.array.offsets import Aligned, Clock
from meetrec.array.signal import RATE, TINY, Signal, block_length, read_padded
from meetrec.progress import progress
from meetrec.segment.cues import VOICING_WINDOW, measure_voicing, voicing_spectrum
from meetrec.segment.spans import bridge, find_spans, keep_supported, smooth

FRAME = VOICING_WINDOW
FRAME_RATE = RATE // FRAME

_BANDS = slice(16, 96), slice(96, 218)  # bins: 250 to 1,500 Hz, and on to 3,400 Hz
_TESTED_SHARE = 0.3  # of a block's frames, the loudest, are tested for voicing
_VOICED = 0.28  # lower than usual: the frames are loud, and a room blurs the harmonics
_SMOOTHING = 5  # frames, which even out reverberation and the delays between microphones
_CLEAR_DB = 6.0  # above the noise floor
_LOUD_RANGE_DB, _ACTIVE_RANGE_DB = 15.0, 22.0  # below a channel's loudest vowels
_PAUSE_FRAMES, _WORD_FRAMES, _NEARBY_FRAMES = 6, 12, 10 * FRAME_RATE
_FEW = 5  # frames; so few may be outliers
_PROBES, _PROBE_SAMPLES, _PROBE_LAG = 16, 12_000, RATE // 25
_NEIGHBOURS = 7  # of each channel, with which it is compared; so all pairs of up to 15


@dataclass(frozen=True)
class ChannelCues:
    power: np.ndarray  # [channels, frames], zero in digital silence
    voiced: np.ndarray  # [channels, frames], known only of the louder frames
    covariance: np.ndarray  # [2, channels, channels], at lag 0 in the lower and the upper band

    def take(self, rows: Sequence[int]) -> "ChannelCues":
        rows = list(rows)
        return ChannelCues(self.power[rows], self.voiced[rows], self.covariance[:, rows][..., rows])

    def aligned(self, clocks: Sequence[Clock]) -> "ChannelCues":
        """On the common time axis."""
        count, frames = self.power.shape
        moved = [Clock(round(clock.offset / FRAME), clock.drift) for clock in clocks]
        power, voiced = (
            Aligned(each, range(count), moved, np.ones(count), frames)[:, :]
            for each in (self.power, self.voiced)
        )
        return replace(self, power=power, voiced=voiced > 0)


def measure_channels(signal: Signal) -> ChannelCues:
    """One pass through the signal."""
    count, frames = signal.shape[0], -(-signal.shape[1] // FRAME)
    power, voiced = np.zeros((count, frames), np.float32), np.zeros((count, frames), bool)
    covariance, chunk = np.zeros((2, count, count)), block_length(signal, FRAME)
    for first in progress(range(0, frames, chunk), "comparing the channels"):
        last = min(first + chunk, frames)
        windows = read_padded(signal, first * FRAME, last * FRAME).reshape(count, -1, FRAME)
        spectra = voicing_spectrum(windows - windows[..., :1])[..., : _BANDS[1].stop]
        bins = spectra.real**2 + spectra.imag**2
        power[:, first:last] = bins[..., _BANDS[0].start :].sum(axis=-1)
        for total, band in zip(covariance, _BANDS, strict=True):
            parts = np.ascontiguousarray(spectra[..., band]).reshape(count, -1).view(np.float32)
            total += parts @ parts.T
        for row, own in enumerate(power[:, first:last]):
            loud = np.argsort(-own)[: max(round(_TESTED_SHARE * len(own)), 1)]
            scaled = bins[row, loud] / (own[loud, None] + TINY)  # so that gain does not matter
            voiced[row, first + loud] = measure_voicing(scaled) > _VOICED
    return ChannelCues(power, voiced, covariance)


@dataclass(frozen=True)
class Activity:
    """When each channel has speech. `level` is relative to `top`, so that gains cancel."""

    top: np.ndarray  # [channels], of the loudest vowels
    contrast: np.ndarray  # [channels], of `top` over the noise floor
    level: np.ndarray  # [channels, frames], smoothed
    live: np.ndarray  # [channels, frames], false near digital silence
    vowels: np.ndarray  # [channels, frames]
    loud: np.ndarray  # [channels, frames]: the loud vowels, or the loud frames if there are none
    active: np.ndarray  # [channels, frames]

    @property
    def has_speech(self) -> np.ndarray:
        return self.vowels.sum(axis=1) > _FEW

    @property
    def has_sounds(self) -> np.ndarray:
        return self.vowels.any(axis=1) | (self.contrast > 2 * _CLEAR_DB)

    @property
    def may_have_speech(self) -> np.ndarray:
        """Whether there is a clear sound as long as a word, which a knock is not."""
        longest = [np.diff(find_spans(row)).max(initial=0) for row in self.active]
        return (np.array(longest) > _WORD_FRAMES) & self.has_sounds


def find_activity(cues: ChannelCues) -> Activity:
    rows = []
    for power, voiced in zip(cues.power, cues.voiced, strict=True):
        level = 10 * np.log10(np.maximum(smooth(power.astype(float), _SMOOTHING), TINY))
        live = smooth((power == 0).astype(float), _SMOOTHING) < 0.1
        floor = np.quantile(level[live], 0.05) if live.any() else level.max()
        clear = level > floor + _CLEAR_DB
        vowels = voiced & clear & (np.roll(voiced, 1) | np.roll(voiced, -1))
        sounds = vowels if vowels.sum() > _FEW else clear
        top = _nth_highest(level[sounds] if sounds.any() else level, 0.002)
        loud = sounds & (level > top - _LOUD_RANGE_DB)
        # One channel may hold soft speakers and loud ones. A breath has no vowel.
        nearby = maximum_filter1d(np.where(loud, level, top - _LOUD_RANGE_DB), _NEARBY_FRAMES)
        active = bridge(clear & (level > np.minimum(nearby, top) - _ACTIVE_RANGE_DB), _PAUSE_FRAMES)
        active = keep_supported(active, voiced | (vowels.sum() <= _FEW), 1)
        rows.append(
            (top, top - floor, (level - top).astype(np.float32), live, vowels, loud, active)
        )
    return Activity(*map(np.array, zip(*rows, strict=True)))


def _nth_highest(values: np.ndarray, share: float) -> np.ndarray:
    """Along the last axis: the highest value once a few, and this share of all, are set aside."""
    count = values.shape[-1]
    rank = count - 1 - min(_FEW + int(share * count), count // 2)
    return np.partition(values, rank, axis=-1)[..., rank]


def leads(activity: Activity) -> np.ndarray:
    """[channels, channels]: by how many dB the first can exceed the second, in its own loud speech.

    The second's noise can only lower this. Its dropouts do not count, but a noise gate, which is
    shut during much of the first's speech, does.
    """
    found = np.zeros((len(activity.top),) * 2)
    for row, loud in enumerate(activity.loud):
        if loud.any():
            lead = activity.level[row, loud] - activity.level[:, loud]
            live = activity.live[:, loud]
            dropout = ~live & (live.mean(axis=1, keepdims=True) > 0.5)
            found[row] = _nth_highest(np.where(dropout, -_LOUD_RANGE_DB, lead), 0.03)
    return found


def coherence(signal: Signal, activity: Activity) -> np.ndarray:
    """[channels, channels]: the height of GCC-PHAT's peaks in loud speech, in standard deviations.

    Chance gives about 4. It is that of the second best probe, since one may be an accident, or
    that of the sum of all probes, in which the faint crosstalk from one position adds up.
    """
    count = signal.shape[0]
    first, second = np.triu_indices(count, 1)
    near = (first == 0) | (np.minimum(second - first, count - second + first) <= _NEIGHBOURS)
    first, second = first[near], second[near]
    heights = [np.zeros(len(first))] * 2
    total, probes = np.zeros((len(first), _PROBE_LAG + 1)), _probe_frames(activity)
    for centre in probes * FRAME:
        piece = read_padded(signal, centre - _PROBE_SAMPLES // 2, centre + _PROBE_SAMPLES // 2)
        spectra = whitened(piece, _PROBE_LAG)
        # The lower half holds the speech, also of a telephone line.
        lower = spectra[:, : spectra.shape[1] // 2 + 1]
        correlation = _standardized(correlate(lower[first], lower[second], _PROBE_LAG // 2))
        heights.append(np.abs(correlation).max(axis=1))
        total += correlation.clip(-5, 5)
    summed = np.abs(_standardized(total)).max(axis=1)
    found = np.zeros((count, count))
    found[first, second] = found[second, first] = np.maximum(np.sort(heights, axis=0)[-2], summed)
    return found


def _standardized(correlation: np.ndarray) -> np.ndarray:
    return correlation / (np.sqrt(np.mean(correlation**2, axis=1, keepdims=True)) + TINY)


def _probe_frames(activity: Activity) -> np.ndarray:
    """The channels' loudest moments in turn, each well away from those before."""
    scores = np.where(activity.loud, activity.level, -np.inf)
    reach = max(_PROBE_SAMPLES // FRAME, scores.shape[1] // (8 * _PROBES))
    chosen = []
    for number in range(max(_PROBES, min(len(scores), 3 * _PROBES))):
        own = scores[number % len(scores)]
        if own[frame := int(own.argmax())] > -np.inf:
            chosen.append(frame)
            scores[:, max(frame - reach, 0) : frame + reach] = -np.inf
    return np.array(chosen, int)


def onset_correlation(cues: ChannelCues, reach: int = 0) -> np.ndarray:
    """[channels, channels]: how far levels rise and fall together, up to `reach` frames apart."""
    level = np.log(np.where(cues.power > 0, cues.power, np.nan))
    changes = np.nan_to_num(np.diff(level, prepend=np.nan)).clip(-3, 3)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + TINY
    best = np.max([changes @ np.roll(changes, lag, axis=1).T for lag in range(reach + 1)], axis=0)
    return np.maximum(best, best.T)


def correlations(covariance: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)) + TINY
    return covariance / scale[..., None] / scale[..., None, :]
