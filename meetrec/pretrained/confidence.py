"""Calibrate Whisper's token probabilities into word confidences.

Errors come in runs, so a word's neighbours say much about it. The first word of a sentence is more
often right than Whisper says, since its probability is shared with the spelling in the other case.
"""

from collections.abc import Sequence

import numpy as np

from meetrec.calibration import Calibration, log_odds
from meetrec.pretrained.words import WrittenWord

FEATURES = ("own log odds", "the neighbours' mean log odds", "first in its sentence")
_CALIBRATION = Calibration((0.85, 0.33, 0.92), -0.43)  # from local/whisper_confidences.py
_FLOOR = 1e-3  # on probabilities, so that one word's log odds cannot dominate its neighbour's


def word_features(sentence: Sequence[WrittenWord]) -> np.ndarray:
    """[words, FEATURES]. A word on its own is its own neighbour."""
    odds = log_odds(np.clip([word.confidence for word in sentence], _FLOOR, 1 - _FLOOR))
    padded = np.pad(odds, 1, "reflect")
    return np.column_stack([odds, (padded[:-2] + padded[2:]) / 2, np.arange(len(odds)) == 0])


def calibrated(sentence: Sequence[WrittenWord]) -> tuple[WrittenWord, ...]:
    pairs = zip(sentence, _CALIBRATION(word_features(sentence)).tolist(), strict=True)
    return tuple(word._replace(confidence=confidence) for word, confidence in pairs)
