"""Tell each wearer's speech from crosstalk, by comparing the levels of the headsets.

Arrays are [headsets, frames]. Levels are dB above each headset's own noise floor, so gains cancel.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meetrec.segment.cues import Cues
from meetrec.segment.spans import bridge, find_spans, keep_supported, smooth
from meetrec.segment.speech import vowels
from meetrec.segment.viterbi import best_path, detect

_DECAY_DB = 0.7  # a frame: crosstalk is reverberant, so it decays slowly
_CLOSE_VOICED = 0.42  # the voicing of a close-talk vowel, which breath noise does not reach
_MIN_FRAMES = 20  # to measure a level or a coupling from
_UNKNOWN_COUPLING_DB = -12.0  # assumed between two headsets, with too few frames to measure it
_CLEAR_LEAD_DB = 8.0  # over every other headset: such a frame is surely the wearer's
_LEAK_MARGIN_DB = 5.0  # over the predicted crosstalk; higher misses more speech in overlap
_USUAL_RANGE_DB = 6.0  # below the wearer's usual level, from where a larger lead is needed


@dataclass(frozen=True)
class Comparison:
    """Each headset against the others, in dB."""

    level: np.ndarray
    over_mean: np.ndarray  # ICSI-SRI's crosstalk-compensated energy
    over_loudest: np.ndarray
    over_leak: np.ndarray  # above the crosstalk and noise that the others' levels predict
    over_usual: np.ndarray  # above the wearer's usual level, smoothed over a word


def _vowels(cues: Cues) -> np.ndarray:
    return vowels(cues, _CLOSE_VOICED)


def compare(headsets: Sequence[Cues]) -> Comparison:
    """Of two or more headsets. One that has dropped out takes no part in the mean."""
    level = np.array([smooth(cues.snr, 5) for cues in headsets])
    live = np.array([cues.live for cues in headsets])
    voiced = np.array([_vowels(cues) for cues in headsets])
    others = np.maximum(live.sum(0, dtype=np.float32) - live, 1)
    second, loudest = np.sort(level, axis=0)[-2:]
    over_loudest = level - np.where(level == loudest, second, loudest)
    return Comparison(
        level,
        level - (level.sum(0) - level) / others,
        over_loudest,
        level - _predict_leak(level, voiced & (over_loudest > 0), live),
        np.array(list(map(_over_usual, level, voiced & (over_loudest > _CLEAR_LEAD_DB)))),
    )


def _with_decay(level: np.ndarray) -> np.ndarray:
    """Follows `level` up at once, and down by at most `_DECAY_DB` a frame."""
    ramp = _DECAY_DB * np.arange(len(level))
    return (np.maximum.accumulate(level + ramp) - ramp).astype(np.float32)


def _predict_leak(level: np.ndarray, leading: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Each pair's coupling is measured in the louder half of the frames that the source leads."""
    leak = np.zeros_like(level)
    for source, frames in enumerate(map(np.flatnonzero, leading)):
        decayed = _with_decay(level[source])
        frames = frames[np.argsort(decayed[frames])[len(frames) // 2 :]]
        for target in np.setdiff1d(range(len(level)), source):
            measured = frames[live[target, frames]]
            coupling = _UNKNOWN_COUPLING_DB
            if len(measured) >= _MIN_FRAMES:
                coupling = np.median(level[target, measured] - decayed[measured])
            leak[target] = np.maximum(leak[target], decayed + coupling)
    return leak


def _over_usual(level: np.ndarray, own: np.ndarray) -> np.ndarray:
    if own.sum() < _MIN_FRAMES:
        return np.full_like(level, -2 * _USUAL_RANGE_DB - _CLEAR_LEAD_DB)
    return _with_decay(level) - np.median(level[own])


def _lead(comparison: Comparison) -> np.ndarray:
    """`over_mean`, less a margin that grows as the level falls below the wearer's usual one.

    Someone who has no working headset is heard on all the others about equally, and faintly.
    """
    margin = np.clip(-comparison.over_usual - _USUAL_RANGE_DB, 0, _CLEAR_LEAD_DB)
    return comparison.over_mean - margin


def energy_rule(headsets: Sequence[Cues], speech: np.ndarray, comparison: Comparison) -> np.ndarray:
    """ICSI-SRI: the speech in which a headset is louder than the mean of the others.

    The mean lets in a loud neighbour, so the level must also exceed the predicted crosstalk.
    """
    evidence = np.minimum(_lead(comparison), comparison.over_leak - _LEAK_MARGIN_DB)
    # A wearer's pauses and weak sounds say little against the wearer, so the lower limit is mild.
    own = np.array([detect(np.clip(row, -2, 6), 8, 25) for row in evidence]) & speech
    return with_vowels(headsets, own)


def with_vowels(headsets: Sequence[Cues], masks: np.ndarray) -> np.ndarray:
    """Drop what has no vowel: a breath on the microphone is louder there than anywhere else."""
    pairs = zip(headsets, masks, strict=True)
    return np.array([m & keep_supported(bridge(m, 30), m & _vowels(cues), 3) for cues, m in pairs])


def isl_speech(headsets: Sequence[Cues], speech: np.ndarray, comparison: Comparison) -> np.ndarray:
    """ISL's first two stages: choose one active microphone at a time, then find speech in it."""
    closeness = np.clip(comparison.over_loudest, -6, 0) * speech.any(0)
    active = best_path(closeness.T, 100, 10)
    lead = _lead(comparison)
    masks = np.zeros_like(speech)
    for index, cues in enumerate(headsets):
        loud = (comparison.over_usual[index] > -25) & (lead[index] > 0) & speech[index]
        sonorant = loud & (cues.prediction_error < -6) & (cues.slope < 0)
        region = keep_supported(active == index, sonorant & _vowels(cues), 3, share=0.01)
        masks[index] = smooth(sonorant & region, 51) > 0.5  # a median filter, on truth values
    return masks


def break_sentences(mask: np.ndarray, level: np.ndarray) -> np.ndarray:
    """ISL's third stage: spans that end in the best pause 0.5 to 15 s after their start.

    Longer and deeper pauses are better. The last 15 s of a run stay whole.
    """
    pieces = []
    for first, last in find_spans(mask):
        while last - first > 1500:
            window = level[first + 50 : min(first + 1500, last - 50)]
            depth = np.percentile(window, 25) - window
            pauses = find_spans(depth >= 0)
            best = pauses[np.argmax([depth[a:b].sum() for a, b in pauses])]
            pieces.append((first, first + 50 + best.sum() // 2))
            first = pieces[-1][1]
        pieces.append((first, last))
    return np.array(pieces, np.int64).reshape(-1, 2)
