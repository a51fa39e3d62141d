"""Choosing VTLN warps by the likelihood of a GMM, and training that GMM. No words are needed."""

from collections.abc import Iterable, Sequence

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.features.mfcc import MfccOptions
from meetrec.features.vtln import WARP_SEARCH_SECONDS, WARPS, WarpModel, cepstra_by_warp
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate, sum_by_class
from meetrec.train import maximum_likelihood as ml

MIN_FRAMES = 50  # the louder half of a second
_NO_WARP = WARPS.index(1.0)
_SIZES = (4, 8, 16, 32, 64, 64)
_ITERATIONS = 5  # at each size


def first_seconds(utterances: Iterable[np.ndarray], rate: int) -> list[np.ndarray]:
    """The audio that the warp search uses. No more is drawn from `utterances`."""
    kept, missing = [], round(WARP_SEARCH_SECONDS * rate)
    for samples in utterances:
        kept.append(samples[:missing])
        if (missing := missing - len(samples)) <= 0:
            break
    return kept


def _best_index(by_warp: np.ndarray, mixtures: Mixtures) -> int:
    return int(np.argmax([mixtures.scores(frames).sum(dtype=float) for frames in by_warp]))


def best_warp(utterances: Iterable[np.ndarray], model: WarpModel) -> float:
    """The warp for one speaker's audio, at the model's sample rate; 1 for under a second of it."""
    audio = first_seconds(utterances, model.cepstra.sample_frequency)
    by_warp = cepstra_by_warp(audio, model.cepstra)
    if by_warp.shape[1] < MIN_FRAMES:
        return 1.0
    arrays = map(np.array, (model.weights, model.means, model.variances))
    return WARPS[_best_index(by_warp, Mixtures(np.array([0, len(model.weights)]), *arrays))]


def estimate_warp_model(speakers: Sequence[np.ndarray], options: MfccOptions) -> WarpModel:
    """From each speaker's `cepstra_by_warp`.

    The GMM starts small and the warps are chosen again whenever it has grown: a large one, trained
    on unwarped speech, would fit every vocal tract length, and every warp would be 1.
    """
    speakers = [by_warp for by_warp in speakers if by_warp.shape[1] >= MIN_FRAMES]
    if not speakers:
        raise MeetrecError("VTLN needs a training speaker with at least a second of audio")
    chosen = np.full(len(speakers), _NO_WARP)
    frames = np.concatenate([by_warp[_NO_WARP] for by_warp in speakers])
    pdfs = np.zeros(len(frames), int)
    occupancy = Occupancy.of_path(pdfs, np.ones(len(frames)))
    mixtures = ml.single_gaussians(GaussianStats(sum_by_class(frames, pdfs, 1)))
    for size in _SIZES:
        frames = np.concatenate([own[index] for own, index in zip(speakers, chosen, strict=True)])
        mixtures = ml.grow(mixtures, np.array([len(frames)]), size, seed=size)
        for _ in range(_ITERATIONS):
            mixtures = ml.update(mixtures, accumulate(mixtures, frames, occupancy))
        chosen = np.array([_best_index(by_warp, mixtures) for by_warp in speakers])
        # Nothing else ties the warps to 1: they could all drift together, off the grid.
        chosen = np.clip(chosen - round(chosen.mean()) + _NO_WARP, 0, len(WARPS) - 1)
    means, variances = (tuple(map(tuple, x.tolist())) for x in (mixtures.means, mixtures.variances))
    return WarpModel(options, tuple(mixtures.weights.tolist()), means, variances)
