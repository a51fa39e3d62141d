"""From the posteriors of a pass's words to the probabilities that they are right."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from meetrec.calibration import Calibration, log_odds
from meetrec.formats.files import read_json
from meetrec.pipeline.hypotheses import Hypotheses, Word

CALIBRATION = "calibration.json"
FEATURES = 4
IDENTITY = Calibration((1.0, 0.0, 0.0, 0.0), 0.0)
# For an HMM's pass with no dev set. docs/combination.md says what it was fitted to.
DEFAULT_CALIBRATION = Calibration((0.2, 0.12, 0.0, 0.0), -1.5)
_SHORTEST_SECONDS, _USUAL_SECONDS, _USUAL_LETTERS = 0.03, 0.25, 4


def calibration_features(words: Sequence[Word]) -> np.ndarray:
    """[words, FEATURES] of one utterance.

    They are the log odds of a word's posterior, the mean of its neighbours', and the logarithms of
    its duration and of its number of letters. The last three help where it has no competitor.
    """
    odds = log_odds(np.array([word.confidence for word in words]))
    padded = np.concatenate([odds[:1], odds, odds[-1:]])
    seconds = np.array([max(word.end - word.start, _SHORTEST_SECONDS) for word in words])
    letters = np.array([max(len(word.text), 1) for word in words])
    sizes = np.log(seconds / _USUAL_SECONDS), np.log(letters / _USUAL_LETTERS)
    return np.column_stack([odds, (padded[:-2] + padded[2:]) / 2, *sizes])


def with_confidences(words: Sequence[Word], confidences: np.ndarray) -> list[Word]:
    pairs = zip(words, confidences.tolist(), strict=True)
    return [Word(word.text, word.start, word.end, confidence) for word, confidence in pairs]


def calibrated(hypotheses: Hypotheses, calibration: Calibration | None) -> Hypotheses:
    if calibration is None:
        return hypotheses
    return {
        name: with_confidences(words, calibration(calibration_features(words)))
        for name, words in hypotheses.items()
    }


def load_calibration(source: Path | Calibration) -> Calibration:
    """From the folder of the step that fitted it, unless it is given itself."""
    if isinstance(source, Calibration):
        return source
    stored = read_json(source / CALIBRATION)
    return Calibration(tuple(stored["slopes"]), stored["bias"])
