import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from meetrec.segment import gaussians
from meetrec.segment.bic import Clusters, agglomerate
from meetrec.segment.crosstalk import break_sentences
from meetrec.segment.cues import VOICED, VOICING_WINDOW, periodicity
from meetrec.segment.evidence import Evidence
from meetrec.segment.overlap import add_overlap
from meetrec.segment.spans import bridge, cut_at_pauses, fill_spans, find_spans, keep_supported, pad
from meetrec.segment.speakers import find_speakers, join_voices, pseudo_speakers
from meetrec.segment.viterbi import best_path


def mask(text):
    return np.array([letter == "x" for letter in text])


@given(st.lists(st.booleans()))
def test_spans_and_masks_convert_both_ways(values):
    values = np.array(values, bool)
    assert np.array_equal(fill_spans(find_spans(values), len(values)), values)


def test_bridging_padding_and_support():
    assert np.array_equal(bridge(mask(".x..x...x."), 2), mask(".xxxx...x."))
    assert np.array_equal(pad(mask("x.....x..."), 2), mask("xxx.xxxxx."))
    assert np.array_equal(keep_supported(mask("xxx.xxx"), mask("xx.xx.."), 2), mask("xxx...."))


@given(st.integers(1, 3000), st.integers(1, 500))
def test_cut_pieces_cover_the_span_and_obey_the_limit(length, longest):
    level = np.random.default_rng(length).normal(size=length + 7)
    pieces = cut_at_pauses(np.array([[7, length + 7]]), level, longest)
    assert [*pieces[:, 0], length + 7] == [7, *pieces[:, 1]]
    assert 0 < np.diff(pieces).min() <= np.diff(pieces).max() <= longest


def test_sentences_break_in_the_longest_pause_and_not_the_deepest():
    level = np.full(2000, 30.0) + np.random.default_rng(0).normal(size=2000)
    level[400:405], level[900:950] = 0, 8
    (_, cut), (start, end) = break_sentences(np.ones(2000, bool), level)
    assert 900 < cut < 950
    assert (start, end) == (cut, 2000)


@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from([0, 0.5, 3]))
def test_best_path_equals_an_exhaustive_search(seed, shortest, penalty):
    scores = np.random.default_rng(seed).normal(size=(6, 3))

    def worth(path):
        visits = [len(list(run)) for _, run in itertools.groupby(path)]
        total = scores[np.arange(6), path].sum() - penalty * len(visits)
        return total if min(visits) >= shortest else -np.inf

    best = max(map(worth, itertools.product(range(3), repeat=6)))
    assert worth(best_path(scores, shortest, penalty)) == pytest.approx(best, abs=1e-5)


def test_gaussians_agree_with_scipy():
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(5000, 4)) @ rng.normal(size=(4, 4)) + 3).astype(np.float32)
    stats = gaussians.moments(rows)
    mean, covariance = gaussians.estimate(stats, np.eye(4), 0)
    assert covariance == pytest.approx(np.cov(rows.T, bias=True))
    expected = multivariate_normal(mean, covariance).logpdf(rows) + 2 * np.log(2 * np.pi)
    assert gaussians.log_density(rows, mean, covariance) == pytest.approx(expected, abs=1e-3)
    expected = np.linalg.slogdet(gaussians.estimate(stats, np.eye(4), 50)[1])[1]
    assert gaussians.log_determinant(stats, np.eye(4), 50) == pytest.approx(expected)


def test_voicing_is_high_for_pulses_and_low_for_rumble():
    pulses = (np.arange(8000) % 128 == 0).astype(np.float32)
    rumble = np.cumsum(np.random.default_rng(0).normal(size=8000)).astype(np.float32)
    assert periodicity(rumble)[0].max() < VOICED < periodicity(pulses)[0].min()


def test_prediction_error_agrees_with_scipy():
    sound = lfilter([1], [1, -1.2, 0.6], np.random.default_rng(0).normal(size=VOICING_WINDOW))
    frame = (sound - sound.mean()) * np.hanning(len(sound))
    r = np.correlate(frame, frame, "full")[len(frame) - 1 :][:13]
    expected = 10 * np.log10(1 - solve_toeplitz(r[:-1], r[1:]) @ r[1:] / r[0])
    assert periodicity(sound.astype(np.float32))[1][0] == pytest.approx(expected, abs=0.05)


def evidence_of(voices, seats=None):
    """Gaussian cepstra, eight a step, and noisy unit vectors for the seats."""
    rng = np.random.default_rng(0)
    step = np.repeat(np.arange(len(voices)), 8)
    cepstra = 1.5 * rng.normal(size=(30, 24))[voices[step]] + rng.normal(size=(len(step), 24))
    place = None if seats is None else np.eye(8)[seats] + 0.1 * rng.normal(size=(len(seats), 8))
    return Evidence(cepstra.astype(np.float32), step, place, np.cov(cepstra.T))


def same_grouping(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


@pytest.mark.parametrize("count", [1, 2, 8])
def test_speakers_are_found_across_chunks_and_boundaries_are_moved(count):
    voices = np.arange(3300) // 110 % count
    labels = find_speakers(evidence_of(voices), np.arange(3300) // 25, 1.0)
    assert same_grouping(labels, voices)


def test_one_voice_in_two_seats_is_joined():
    seats = np.arange(900) // 100 % 3
    evidence = evidence_of(np.minimum(seats, 1), seats)
    labels = find_speakers(evidence, np.arange(900) // 25, 1.0)
    assert same_grouping(labels, seats)
    assert same_grouping(join_voices(evidence, labels, 1.0, None)[labels], np.minimum(seats, 1))


def test_pseudo_speakers_have_enough_segments():
    segments = np.arange(1500) // 50
    voices = np.repeat([0, 1, 2], [700, 650, 150])
    assert same_grouping(pseudo_speakers(evidence_of(voices), segments, None, 3), voices)
    labels = pseudo_speakers(evidence_of(voices), segments, None, 10)
    assert len(np.bincount(labels)) == 2
    assert np.bincount(labels).min() >= 500


def test_agglomeration_stops_at_the_fewest_allowed():
    rows = np.random.default_rng(0).normal(size=(6, 300, 24))
    clusters = Clusters(np.array([gaussians.moments(own) for own in rows]), None, np.eye(24))
    assert agglomerate(clusters, 1.0).max() == 0
    assert agglomerate(clusters, 1.0, fewest=4).max() == 3


def test_overlap_goes_to_the_right_one_of_two_speakers_in_one_direction():
    patterns = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0.7, 0.7, 0]])
    labels = np.repeat([0, 1, 2], 100)
    delays = patterns[labels] + 0.03 * np.random.default_rng(0).normal(size=(300, 4))
    delays[40:55] += 0.5 * patterns[2]
    found = [find_spans(row).tolist() for row in add_overlap(delays, labels)]
    assert found == [[[0, 100]], [[100, 200]], [[40, 55], [200, 300]]]
