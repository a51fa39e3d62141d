import numpy as np
import pytest

from meetrec.features.extraction import FeatureOptions
from meetrec.features.mfcc import MfccOptions, log_mel, mfcc
from meetrec.neural.features import estimate_klt, estimate_normalizer, merge_posteriors, moments
from meetrec.neural.inputs import band_energies


def test_the_klt_finds_the_principal_directions():
    random = np.random.default_rng(0)
    sources = random.standard_normal((20000, 4)) * [1, 9, 0.1, 3]
    frames = sources @ np.linalg.qr(random.standard_normal((4, 4)))[0] + 5
    projected = estimate_klt(moments(frames[:99]) + moments(frames[99:]), 2)(frames)
    np.testing.assert_allclose(np.cov(projected.T), np.eye(2), atol=1e-3)
    np.testing.assert_allclose(projected.mean(0), 0, atol=1e-4)
    for column, source in enumerate([1, 3]):
        assert abs(np.corrcoef(projected[:, column], sources[:, source])[0, 1]) > 0.999


def test_normalisation_survives_a_constant_feature():
    frames = np.array([[1.0, 7], [5, 7]])
    np.testing.assert_allclose(estimate_normalizer(moments(frames))(frames), [[-1, 0], [1, 0]])


def test_merging_trusts_the_surer_stream():
    streams = np.array([[[0.9, 0.1]], [[0.5, 0.5]]])
    weights = 1 / np.array([0.325083, np.log(2)])
    merged = np.exp(merge_posteriors(np.log(streams)))[0]
    assert merged == pytest.approx(weights @ streams[:, 0] / weights.sum(), rel=1e-5)
    assert np.isfinite(merge_posteriors(np.array([[[0, -900.0]], [[0, -800.0]]]))).all()


def test_band_energies_undo_the_cosine_transform():
    options = MfccOptions(num_ceps=23)
    samples = np.random.default_rng(0).standard_normal(4000).cumsum() / 300
    cepstra = mfcc(samples, options)
    voicing = np.arange(len(cepstra))[:, None]
    bands = band_energies(FeatureOptions(cepstra=options), 24, 23)(np.hstack([cepstra, voicing]))
    np.testing.assert_allclose(bands, np.hstack([log_mel(samples, options)[0], voicing]), atol=1e-3)
