"""Telling headsets from an array, by their sound."""

import logging
from collections.abc import Sequence

import numpy as np

from meetrec.array.signal import TINY
from meetrec.formats.audio import Source, open_channels
from meetrec.frontend import microphones
from meetrec.segment.spans import smooth

_FRAMES = 15  # of 20 ms, which evens out reverberation and the delays between microphones
_LOUD_SHARE = 0.3
_HEADSET_SWING_DB = 15.0


def level_swing(powers: np.ndarray) -> float:
    """By how many dB the balance of two typical channels of [channels, frames] moves in speech."""
    levels = 10 * np.log10(np.maximum(smooth(powers, _FRAMES, axis=1), TINY))
    levels -= np.median(levels, axis=1, keepdims=True)
    top = levels.max(axis=0)
    loud = top >= np.quantile(top, 1 - _LOUD_SHARE)
    chief = levels[np.quantile(levels, 0.9, axis=1).argmax()]
    low, high = np.quantile((levels - chief)[:, loud], [0.05, 0.95], axis=1)
    return float(np.median(np.sort(high - low)[1:]))


def choose_condition(sources: Sequence[Source]) -> tuple[str, str]:
    """`ihm`, `sdm` or `mdm`, and the reason."""
    count = len(open_channels(sources))
    if count == 1:
        return "sdm", "there is one channel"
    logger = logging.getLogger(microphones.__name__)
    logger.disabled = True  # it would speak of an array, which this may not be
    try:
        found = microphones.open_microphones(sources)
    finally:
        logger.disabled = False
    swing = level_swing(found.powers) if len(found.powers) > 1 else 0
    if swing > _HEADSET_SWING_DB:
        return (
            "ihm",
            f"the balance of the {count} channels swings by {swing:.0f} dB, as of headsets",
        )
    if len(sources) == 1 and count == 2:
        return "sdm", "the two channels of this stereo file are alike, and are mixed"
    return "mdm", f"the {count} channels rise and fall together, as those of an array do"
