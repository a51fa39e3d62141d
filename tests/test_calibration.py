import numpy as np
import pytest

from meetrec.calibration import Calibration, fit_calibration, log_odds

PRIOR = Calibration((1.0, 0.0), 0.0)


def test_the_model_that_made_the_errors_is_found():
    rng, true = np.random.default_rng(0), Calibration((0.3, -0.8), 0.5)
    features = rng.normal(0, (4, 1), (20_000, 2))
    fitted = fit_calibration(features, rng.random(len(features)) < true(features), PRIOR)
    assert (*fitted.slopes, fitted.bias) == pytest.approx((0.3, -0.8, 0.5), abs=0.05)


def test_few_words_leave_it_near_the_prior():
    assert fit_calibration(np.empty((0, 2)), np.empty(0, bool), PRIOR) == PRIOR
    features = np.column_stack([log_odds([0.4, 0.5, 0.6]), np.zeros(3)])
    assert fit_calibration(features, np.ones(3, bool), PRIOR)(features).max() < 0.75


def test_certainty_has_finite_log_odds():
    assert log_odds([0, 0.5, 1]) == pytest.approx([-13.8, 0, 13.8], abs=0.1)
