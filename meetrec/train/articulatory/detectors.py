"""Articulatory features of English phones, and a pair of detectors for each."""

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.phones import NON_SPEECH
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate, sum_by_class
from meetrec.train import maximum_likelihood as ml

_VOWELS = "IY IH IX EY EH AE AH AX AA ER AXR AY AW AO OW OY UH UW UX PUH"
_NASALS, _APPROXIMANTS = "M N NG EM EN PUM", "L EL R W WH Y"
FEATURES = {
    "silence": " ".join(NON_SPEECH),
    "vowel": _VOWELS,
    "voiced": f"{_VOWELS} {_NASALS} L EL R W Y B D DX G V DH Z ZH JH",
    "sonorant": f"{_VOWELS} {_NASALS} {_APPROXIMANTS}",
    "plosive": "P B T D DX K G",
    "affricate": "CH JH",
    "fricative": "F V TH DH S Z SH ZH HH",
    "sibilant": "S Z SH ZH CH JH",
    "nasal": _NASALS,
    "approximant": _APPROXIMANTS,
    "lateral": "L EL",
    "rhotic": "R ER AXR",
    "bilabial": "P B M EM W WH PUM",
    "labiodental": "F V",
    "dental": "TH DH",
    "alveolar": "T D DX S Z N EN L EL",
    "palatal": "SH ZH CH JH Y",
    "velar": "K G NG W WH",
    "glottal": "HH WH",
    "front": "IY IH EY EH AE",
    "central": "AH AX IX ER AXR PUH",
    "back": "AA AO OW OY UH UW UX AW AY",
    "close": "IY IH IX UH UW UX",
    "mid": "EY EH AH AX ER AXR AO OW OY PUH",
    "open": "AE AA AW AY",
    "rounded": "AO OW OY UH UW UX W WH",
    "tense": "IY EY AA AO OW UW UX AY AW OY",
    "diphthong": "EY AY OY AW OW",
}


def features_of_pdfs(hmm: Hmm) -> tuple[tuple[str, ...], np.ndarray]:
    """The features that tell some of this model's phones apart, and a [pdfs, features] mask."""
    bases = np.array([base.upper() for base in hmm.phones.bases])[hmm.phone_of_pdf]
    masks = {name: np.isin(bases, phones.split()) for name, phones in FEATURES.items()}
    useful = {name: mask for name, mask in masks.items() if 0 < mask.sum() < len(mask)}
    if "vowel" not in useful:
        raise MeetrecError("articulatory features are defined for ARPAbet phones only")
    return tuple(useful), np.column_stack(list(useful.values()))


def train_detectors(frames: np.ndarray, present: np.ndarray, gaussians: int) -> Mixtures:
    """Grow up to `gaussians` for each feature's present and absent models.

    `present` is [frames, features].
    """
    features = present.shape[1]
    sums = np.vstack([sum_by_class(frames, mask, 2) for mask in present.T])
    detectors = ml.single_gaussians(GaussianStats(sums))
    pdfs = (2 * np.arange(features) + present).ravel()
    occupancy = Occupancy(np.arange(len(pdfs)) // features, pdfs, np.ones(len(pdfs)))
    for doubling in range(1, gaussians.bit_length() + 1):
        total = 2 * features * min(2**doubling, gaussians)
        detectors = ml.grow(detectors, sums[:, -1], total, seed=doubling)
        for _ in range(2):
            detectors = ml.update(detectors, accumulate(detectors, frames, occupancy))
    return detectors
