"""Regression classes: nested sets of Gaussians that share an MLLR transform."""

from dataclasses import dataclass

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures

_KMEANS_ITERATIONS = 5
# ARPAbet, with the extra phones of the other phone sets.
_VOWELS = ("IY IH IX EY EH AE", "AH AX AA ER AXR AY AW", "AO OW OY UH UW UX")
_SONORANTS = ("M N NG EM EN NX", "L EL R W WH Y")
_OBSTRUENTS = ("P T K B D G DX Q", "F V TH DH HH", "S Z SH ZH CH JH")


@dataclass(frozen=True)
class RegressionClass:
    gaussians: np.ndarray  # indices
    children: tuple["RegressionClass", ...] = ()  # they partition its Gaussians


def _joined(children: list[RegressionClass]) -> RegressionClass:
    children = [child for child in children if len(child.gaussians)] or children[:1]
    if len(children) == 1:
        return children[0]
    return RegressionClass(np.concatenate([c.gaussians for c in children]), tuple(children))


def _scaled_means(mixtures: Mixtures) -> np.ndarray:
    return (mixtures.means / np.sqrt(mixtures.variances.mean(axis=0))).astype(np.float32)


def _nearest(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.argmax(points @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)


def _split(points: np.ndarray, gaussians: np.ndarray, depth: int) -> RegressionClass:
    """Two-means, started from the principal axis, so that it needs no seed."""
    if depth == 0 or len(gaussians) < 2:
        return RegressionClass(gaussians)
    own = points[gaussians] - points[gaussians].mean(axis=0)
    side = own @ np.linalg.eigh(own.T @ own)[1][:, -1] > 0
    for _ in range(_KMEANS_ITERATIONS):
        if side.all() or not side.any():
            return RegressionClass(gaussians)
        members = np.array([~side, side], np.float32)
        side = _nearest(own, members @ own / members.sum(axis=1, keepdims=True)) == 1
    return _joined([_split(points, gaussians[half], depth - 1) for half in (~side, side)])


def regression_tree(hmm: Hmm, mixtures: Mixtures, depth: int) -> RegressionClass:
    """One class for non-speech; speech is split in two `depth` times by clustering the means."""
    non_speech = hmm.phones.is_non_speech[hmm.phone_of_pdf[mixtures.pdf]]
    speech = _split(_scaled_means(mixtures), np.flatnonzero(~non_speech), depth)
    return _joined([RegressionClass(np.flatnonzero(non_speech)), speech])


def phonetic_classes(hmm: Hmm, mixtures: Mixtures) -> RegressionClass:
    """Non-speech, and three kinds of vowels, two of sonorants and three of obstruents.

    A phone that ARPAbet lacks joins the class with the nearest mean. If no phone is in ARPAbet,
    all speech is one class.
    """
    kinds = [kind.split() for kind in (*_VOWELS, *_SONORANTS, *_OBSTRUENTS)]
    number_of = {name: number for number, names in enumerate(kinds) for name in names}
    phone, points = hmm.phone_of_pdf[mixtures.pdf], _scaled_means(mixtures)
    non_speech = hmm.phones.is_non_speech[phone]
    names = np.array([name.upper().rstrip("012") for name in hmm.phones.bases])
    kind = np.where(non_speech, -1, np.array([number_of.get(name, -1) for name in names])[phone])
    if not len(found := np.unique(kind[kind >= 0])):
        return regression_tree(hmm, mixtures, 0)
    centres = np.array([points[kind == number].mean(axis=0) for number in found])
    for name in np.unique(names[phone[(kind < 0) & ~non_speech]]):
        own = names[phone] == name
        kind[own] = found[_nearest(points[own].mean(axis=0, keepdims=True), centres)]
    leaves = (RegressionClass(np.flatnonzero(kind == number)) for number in range(len(kinds)))
    groups = [_joined([next(leaves) for _ in each]) for each in (_VOWELS, _SONORANTS, _OBSTRUENTS)]
    return _joined([RegressionClass(np.flatnonzero(non_speech)), _joined(groups)])
