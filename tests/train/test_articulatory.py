from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from toy_model import toy

from meetrec.adapt.speaker import AdaptedModel, SpeakerAdaptation
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.streams import StreamScorer
from meetrec.lattice.lattice import Weights
from meetrec.lattice.reference import Denominator
from meetrec.search.beam import BeamSearch, SearchOptions
from meetrec.train.articulatory.detectors import features_of_pdfs, train_detectors
from meetrec.train.articulatory.weights import (
    Example,
    WeightOptions,
    mutual_information,
    train_weights,
)


@pytest.fixture(scope="module")
def case():
    model, rng = toy("none"), np.random.default_rng(0)
    spoken = [model.speak("SAT A TEA STAY AT", rng, noise=2.5) for _ in range(30)]
    frames, ids = map(np.concatenate, zip(*spoken, strict=True))
    names, present = features_of_pdfs(model.hmm)
    truth = present[model.hmm.transitions.pdf[ids]]
    detectors = train_detectors(frames, truth, 8)
    weights = 0.02 * rng.normal(size=present.shape)
    scorer = StreamScorer(model.mixtures, detectors, names, present, weights)
    appending = SimpleNamespace(appended=model.mixtures.dimension / 5)  # so the scale is 0.8
    whole = AcousticModel(None, (appending,), model.hmm, model.mixtures, scorer=scorer)
    examples = []
    for own, _ in spoken[:6]:
        lattice = BeamSearch(SearchOptions()).decode(model.graph, model.mixtures.scores(own))
        reference = Denominator(lattice, lattice.best_path(Weights(1)))
        examples.append(Example.of(reference, own, scorer, whole))
    return model.hmm, scorer, examples, frames, truth, whole


def test_detectors_tell_their_features(case):
    _, scorer, _, frames, truth, _ = case
    scores = scorer.detectors.scores(frames)
    assert {"vowel", "plosive", "sibilant"} < set(scorer.names) and "nasal" not in scorer.names
    assert ((scores[:, 1::2] > scores[:, ::2]) == truth).mean(axis=0).min() > 0.8


def test_scores_are_the_weighted_sum_of_the_streams(case):
    _, scorer, examples, frames, _, model = case
    searched = AdaptedModel(model, SpeakerAdaptation()).scorer.scores(frames)
    main, detected = scorer.main.scores(frames[:20]), scorer.detectors.scores(frames[:20])
    for pdf, (weights, present) in enumerate(zip(scorer.weights, scorer.present, strict=True)):
        own = detected[:, 2 * np.arange(len(present)) + present]
        expected = 0.8 * ((1 - weights.sum()) * main[:, pdf] + own @ weights)
        np.testing.assert_allclose(searched[:20, pdf], expected, rtol=1e-4)
    states = examples[0].states
    sparse = examples[0].scores(scorer.main_weights, scorer.detector_weights)
    np.testing.assert_allclose(sparse, searched[states.frame, states.pdf], rtol=1e-4)


def test_the_gradient_matches_finite_differences(case):
    hmm, scorer, examples, *_ = case
    step = 1e-3 * np.random.default_rng(1).normal(size=scorer.weights.shape)
    up, down = (
        mutual_information(replace(scorer, weights=scorer.weights + change), examples, hmm)[0]
        for change in (step, -step)
    )
    gradient = mutual_information(scorer, examples, hmm)[1]
    assert (gradient * step).sum() == pytest.approx((up - down) / 2, rel=0.02)


def test_each_stage_raises_the_objective_and_no_data_changes_nothing(case):
    hmm, scorer, examples, *_ = case
    shared = train_weights(scorer, examples, hmm, WeightOptions(context_dependent=False))
    by_state = train_weights(scorer, examples, hmm, WeightOptions())
    first, second, third = (
        mutual_information(s, examples, hmm)[0] for s in (scorer, shared, by_state)
    )
    assert first < second < third
    assert np.ptp(shared.weights - scorer.weights, axis=0).max() < 1e-9
    np.testing.assert_array_equal(
        train_weights(scorer, [], hmm, WeightOptions()).weights, scorer.weights
    )


def test_streams_run_in_a_recipe(an4_run):
    few = "models.streams.minutes=5", "models.streams_ci.minutes=5"
    rows = an4_run("system=ablation", "ablation=[supervised_streams]", "sets=[dev]", *few)
    for name in ("streams_ci", "streams_cd", "speaker_ci", "speaker_cd", "supervised_cd"):
        row = rows["dev", name]
        assert row["wer"] < row["baseline_wer"] + 1.5
        assert row["interval"][0] <= row["relative_change"] <= row["interval"][1]
    assert "Articulatory streams" in (an4_run.folder / "RESULTS.md").read_text()
