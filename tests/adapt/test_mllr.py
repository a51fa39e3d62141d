from dataclasses import replace

import numpy as np
import pytest
from toy_model import random_mixtures, toy

from meetrec.adapt.cmllr import block_mask
from meetrec.adapt.mllr import Mllr, estimate_mllr
from meetrec.adapt.regression import RegressionClass, phonetic_classes, regression_tree
from meetrec.hmm.phones import PhoneSet
from meetrec.hmm.statistics import GaussianStats
from meetrec.train.priors import stats_of

SIZE = 4
MIXTURES = random_mixtures(40, SIZE, np.random.default_rng(0))
ALL = np.arange(len(MIXTURES.pdf))
HALVES = RegressionClass(ALL, (RegressionClass(ALL[::2]), RegressionClass(ALL[1::2])))


def two_transforms(blocks=1):
    rng = np.random.default_rng(1)
    change = 0.2 * rng.normal(size=(2, SIZE, SIZE + 1)) * block_mask(SIZE, blocks)
    return Mllr(ALL % 2, np.eye(SIZE, SIZE + 1) + change, rng.uniform(0.6, 1.6, (2, SIZE)))


@pytest.mark.parametrize("blocks", [1, 2])
def test_a_known_transform_of_each_class_is_recovered(blocks):
    truth = two_transforms(blocks)(MIXTURES)
    found = estimate_mllr(MIXTURES, stats_of(truth, 1e5), HALVES, 100, 100, blocks)
    np.testing.assert_allclose(found(MIXTURES).means, truth.means, atol=1e-3)
    np.testing.assert_allclose(found(MIXTURES).variances, truth.variances, rtol=1e-3)
    assert not found.matrices[:, ~block_mask(SIZE, blocks)].any()


def test_the_means_are_those_of_weighted_least_squares():
    rng = np.random.default_rng(2)
    heard = replace(MIXTURES, means=MIXTURES.means + rng.normal(size=MIXTURES.means.shape))
    counts = rng.uniform(1e3, 1e5, len(ALL))
    stats = stats_of(heard, counts)
    found = estimate_mllr(MIXTURES, stats, RegressionClass(ALL), 0, 1, variances=False)
    extended = np.column_stack([MIXTURES.means, np.ones(len(ALL))])
    for row in range(SIZE):
        root = np.sqrt(counts / MIXTURES.variances[:, row])
        best = np.linalg.lstsq(extended * root[:, None], heard.means[:, row] * root)[0]
        np.testing.assert_allclose(found.matrices[1, row], best, atol=1e-4)
    assert np.array_equal(found(MIXTURES).variances, MIXTURES.variances)


def test_a_class_with_too_few_frames_takes_its_parents_transform():
    stats = stats_of(two_transforms()(MIXTURES), np.where(ALL % 2, 0.1, 100))
    found = estimate_mllr(MIXTURES, stats, HALVES, 100, 10)
    assert set(found.transform_of[1::2]) == {1} and set(found.transform_of[::2]) == {2}
    assert estimate_mllr(MIXTURES, stats, HALVES, 1e6, 10) is None
    assert estimate_mllr(MIXTURES, GaussianStats(0 * stats.sums), HALVES, 0, 10) is None


def test_a_prior_as_heavy_as_the_speech_halves_the_update():
    even = replace(MIXTURES, variances=np.ones_like(MIXTURES.variances))
    stats = stats_of(replace(even, means=even.means + 1), 10)
    found = estimate_mllr(even, stats, RegressionClass(ALL), 0, 10 * len(ALL))
    np.testing.assert_allclose(found(even).means, even.means + 0.5, atol=0.01)


def test_one_gaussian_with_no_variance_leaves_a_usable_model():
    flat = replace(MIXTURES, variances=0 * MIXTURES.variances)
    adapted = estimate_mllr(MIXTURES, stats_of(flat, 1e6 * (ALL == 0)), HALVES, 0, 1)(MIXTURES)
    np.testing.assert_allclose(adapted.means, MIXTURES.means, atol=1e-3)
    assert (adapted.variances >= MIXTURES.variances / 4).all()


def leaves(node):
    return [leaf for child in node.children for leaf in leaves(child)] or [node.gaussians]


def phones_by_leaf(root, hmm, mixtures):
    assert sorted(np.concatenate(leaves(root))) == list(range(len(mixtures.pdf)))
    name = {pdf: hmm.phones.bases[phone] for phone, _, pdf in hmm.tied_states}
    return sorted(" ".join(sorted({name[p] for p in mixtures.pdf[own]})) for own in leaves(root))


def placed(hmm, mixtures, places):
    """The mixtures with each phone's Gaussians moved far along the first axis."""
    shift = np.zeros(mixtures.num_pdfs)
    shift[hmm.tied_states[:, 2]] = [
        places.get(hmm.phones.bases[p], 0) for p in hmm.tied_states[:, 0]
    ]
    means = mixtures.means.copy()
    means[:, 0] += shift[mixtures.pdf]
    return replace(mixtures, means=means)


def test_the_tree_finds_the_clusters_of_the_means():
    hmm = toy().hmm
    mixtures = placed(hmm, toy().mixtures, {"AH": 900, "S": 800, "EY": 100})
    by_depth = [phones_by_leaf(regression_tree(hmm, mixtures, d), hmm, mixtures) for d in (1, 2)]
    assert by_depth == [["AH S", "EY T", "SIL SPN"], ["AH", "EY", "S", "SIL SPN", "T"]]
    assert len(phones_by_leaf(regression_tree(hmm, mixtures, 10), hmm, mixtures)) > 10


@pytest.mark.parametrize(
    ("rename", "expected"),
    [
        (str, ["AH", "EY", "S", "SIL SPN", "T"]),
        (lambda name: name.replace("EY", "E:"), ["AH", "E: T", "S", "SIL SPN"]),
        (
            lambda name: name if name[:3] in ("SIL", "SPN") else "x" + name,
            ["SIL SPN", "xAH xEY xS xT"],
        ),
    ],
)
def test_phonetic_classes_place_unknown_phones_by_their_sound(rename, expected):
    hmm = toy().hmm
    mixtures = placed(hmm, toy().mixtures, {"EY": 100, "T": 100})
    hmm = replace(hmm, phones=PhoneSet(tuple(map(rename, hmm.phones.names)), hmm.phones.non_speech))
    assert phones_by_leaf(phonetic_classes(hmm, mixtures), hmm, mixtures) == expected
