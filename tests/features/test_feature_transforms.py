import numpy as np
import pytest

from meetrec.features.retiming import Retimed
from meetrec.features.transforms import (
    Affine,
    Deltas,
    SideBySide,
    Splice,
    apply_transforms,
    normalize,
)

FRAMES = np.random.default_rng(0).normal(3, 2, (30, 5)).astype(np.float32)


@pytest.mark.parametrize(("order", "window", "count"), [(2, 2, 30), (3, 2, 30), (1, 3, 2)])
def test_deltas_are_kaldis(order, window, count):
    """Kaldi repeats the edges of the input, not those of each lower order."""
    reach = order * window
    layers = [np.pad(FRAMES[:count], ((reach, reach), (0, 0)), "edge")]
    lags = range(-window, window + 1)
    for _ in range(order):
        slope = sum(lag * np.roll(layers[-1], -lag, axis=0) for lag in lags)
        layers.append(slope / sum(lag**2 for lag in lags))
    expected = np.hstack(layers)[reach:-reach]
    np.testing.assert_allclose(Deltas(order, window)(FRAMES[:count]), expected, atol=1e-5)


def test_splicing_goes_from_left_to_right_and_repeats_edges():
    spliced = Splice(2, 1)(np.array([[1, -1], [2, -2], [3, -3]]))
    assert spliced[:, ::2].tolist() == [[1, 1, 1, 2], [1, 1, 2, 3], [1, 2, 3, 3]]
    assert (spliced[:, 1::2] == -spliced[:, ::2]).all()


def test_cmvn_divides_by_the_population_deviation():
    centred = FRAMES - FRAMES.sum(axis=0) / 30
    np.testing.assert_allclose(normalize(FRAMES), centred, atol=1e-5)
    scaled = centred / np.sqrt((centred**2).sum(axis=0) / 30)
    np.testing.assert_allclose(normalize(FRAMES, variance=True), scaled, atol=1e-5)
    assert not normalize(np.ones((4, 2), np.float32), variance=True).any()


def test_context_never_crosses_utterances():
    joined = apply_transforms([Splice(1, 1)], FRAMES, np.array([0, 10, 10, 30]))
    np.testing.assert_array_equal(joined[:10], Splice(1, 1)(FRAMES[:10]))
    np.testing.assert_array_equal(joined[10:], Splice(1, 1)(FRAMES[10:]))


def test_affine_maps_compose():
    rng = np.random.default_rng(1)
    first, second = Affine(rng.normal(size=(4, 6))), Affine(rng.normal(size=(3, 5)))
    np.testing.assert_allclose(first.then(second)(FRAMES), second(first(FRAMES)), atol=1e-4)


@pytest.mark.parametrize("shift", [8, 10, 12])
def test_retimed_context_spans_the_trained_time(shift):
    retimed = Retimed((Splice(2, 2),), shift / 10)
    milliseconds = shift * np.arange(40, dtype=np.float32)[:, None]
    expected = milliseconds + np.array([-20, -10, 0, 10, 20])
    np.testing.assert_allclose(retimed(milliseconds)[3:-3], expected[3:-3], atol=1e-3)
    assert [retimed(milliseconds[:count]).shape for count in (0, 1)] == [(0, 5), (1, 5)]


def test_sri_layout_has_62_columns():
    frames, layout = np.tile(FRAMES, 3), SideBySide(Deltas(3), Splice(2, 2), 2)
    np.testing.assert_array_equal(layout(frames)[:, :52], Deltas(3)(frames[:, :13]))
    np.testing.assert_array_equal(layout(frames)[:, 52:], Splice(2, 2)(frames[:, 13:]))
    assert layout(frames[:0]).shape == (0, 62)
