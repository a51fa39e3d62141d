"""Word confidences: calibrated posteriors, or a trained estimate for confusion networks."""

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.calibration import Calibration, fit_calibration
from meetrec.combine.confidence import FEATURES, train_estimator, word_features
from meetrec.formats.files import write_json
from meetrec.lm.io import load_lm
from meetrec.pipeline.confusion import consensus_words, load_networks
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.hypotheses import Hypotheses, load_hypotheses, save_hypotheses
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.wer_scorer import WerScorer
from meetrec.pipeline.word_calibration import (
    CALIBRATION,
    calibrated,
    calibration_features,
    load_calibration,
    with_confidences,
)
from meetrec.scoring.counts import CORRECT

_ESTIMATOR, _KIND = "estimator.npz", "confidence estimator"
_LEAST_WORDS = 10  # right ones, and wrong ones


def _unigram_costs(folder: Path) -> Callable[[Sequence[str]], np.ndarray]:
    lm = load_lm(folder / "lm.npz")
    return lambda words: lm.trie.cost[lm.level(1)][lm.numbers(words)]


def _correct_words(scorer: WerScorer, hypotheses: Hypotheses) -> dict[int, bool]:
    """Whether each word that is scored is right, by its place among all the words."""
    places = count()  # scoring keeps each word's confidence, so the index travels in that field
    marked = {
        name: [word._replace(confidence=next(places)) for word in words]
        for name, words in hypotheses.items()
    }
    correct: dict[int, bool] = {}
    for pair in (pair for segment in scorer.score(marked).segments for pair in segment.pairs):
        if pair.timed and pair.timed.confidence is not None:
            place = round(pair.timed.confidence)
            correct[place] = correct.get(place, True) and pair.kind == CORRECT
    return correct


@step(version=1)
def tune_calibration(
    context: Context, words: Path, prior: Calibration, reference: dict[str, Any]
) -> None:
    hypotheses = load_hypotheses(words)
    correct = _correct_words(WerScorer(**reference), hypotheses)
    features = np.concatenate([calibration_features(each) for each in ([], *hypotheses.values())])
    fitted = fit_calibration(features[list(correct)], np.array([*correct.values()], bool), prior)
    write_json(context.out / CALIBRATION, vars(fitted))


@step(version=1)
def calibrate_words(
    context: Context, words: Path, segments: Path, calibration: Path | Calibration
) -> None:
    hypotheses = calibrated(load_hypotheses(words), load_calibration(calibration))
    save_hypotheses(context.out, utterances_of(segments), hypotheses)


@step(version=1)
def train_confidence(context: Context, networks: Path, lm: Path, reference: dict[str, Any]) -> None:
    found, unigram = load_networks(networks), _unigram_costs(lm)
    correct = _correct_words(WerScorer(**reference), consensus_words(found))
    right, estimator = np.array(list(correct.values()), bool), None
    if min(right.sum(), (~right).sum()) < _LEAST_WORDS:
        context.say(f"under {_LEAST_WORDS} right or wrong words to learn from; keeping posteriors")
    else:
        rows = [np.empty((0, FEATURES)), *(word_features(each, unigram) for each in found.values())]
        estimator = train_estimator(np.concatenate(rows)[list(correct)], right)
    save_record(context.out / _ESTIMATOR, _KIND, estimator)


@step(version=1)
def decode_consensus(
    context: Context,
    networks: Path,
    segments: Path,
    estimator: Path | None = None,
    lm: Path | None = None,
) -> None:
    found = load_networks(networks)
    hypotheses = consensus_words(found)
    if estimator and lm and (estimate := load_record(estimator / _ESTIMATOR, _KIND)):
        unigram = _unigram_costs(lm)
        for name, words in hypotheses.items():
            features = word_features(found[name], unigram)
            hypotheses[name] = with_confidences(words, estimate(features))
    save_hypotheses(context.out, utterances_of(segments), hypotheses)
