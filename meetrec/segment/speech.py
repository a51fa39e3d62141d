"""Speech activity detection with a two-class GMM-HMM that is trained on the recording itself.

The constants were simply chosen on development data, which included the 11 AMI excerpts of
docs/segmentation.md.
"""

import numpy as np

from meetrec.segment import gaussians
from meetrec.segment.cues import VOICED, Cues
from meetrec.segment.spans import bridge, keep_supported, pad, smooth
from meetrec.segment.viterbi import detect

_CEPSTRA = 8
_COMPONENTS = 3  # Gaussians in each class
_ROUNDS = 2  # of training and relabelling
_SHORTEST = 10  # frames in either class
_PENALTY = 12.0  # for a change of class; higher ignores more clicks, but also short words
_MAX_LOG_ODDS = 3.0  # so that a click cannot outweigh the frames around it
_MIN_VOICED = 4  # frames in a stretch of speech; higher rejects more noise, but also backchannels
_REACH = 150  # frames from a vowel within which there can be speech
_GAP = 40  # frames; sounds this close together count as one stretch
_BARELY_VOICED = 0.25  # the voicing threshold for loud frames
_LOUD_RANGE_DB = 8.0  # below the loudest vowels
_KNOWN_LEVEL = 500  # voiced frames from which the level of speech is known
_MIN_SEED = 10  # frames that each class needs to be trained
_NOISE_DB = 3.0  # steady noise stays below this
_RANGE_DB = 30.0  # speech this far below the loudest vowels is background
_CHUNK_FRAMES = 60_000  # frames that share one pair of models


def vowels(cues: Cues, threshold: float = VOICED) -> np.ndarray:
    """The frames that are voiced and clear of the noise."""
    voiced = (smooth(cues.voicing, 3) > threshold) & (cues.snr > _NOISE_DB + 2)
    return keep_supported(voiced, voiced, 3)


def find_speech(cues: Cues, bias: float = 0.0) -> np.ndarray:
    """The mask of speech. `bias` is added to the log odds of speech in every frame.

    Level and voicing give first labels, and models and labels then refine each other. A stretch
    with no voiced sound near it, such as a breath or a knock, is not speech.
    """
    voiced = vowels(cues)
    if voiced.sum() >= _KNOWN_LEVEL:
        # Reverberation blurs the harmonics of a deep voice, so less will do for a loud sound.
        loud = cues.snr > np.percentile(cues.snr[voiced], 90) - _LOUD_RANGE_DB
        voiced |= vowels(cues, _BARELY_VOICED) & loud
    features = np.column_stack([smooth(cues.snr, 3), 10 * cues.voicing, cues.cepstra[:, :_CEPSTRA]])
    speech = np.zeros(len(voiced), bool)
    edges = np.linspace(0, len(voiced), 2 + len(voiced) // _CHUNK_FRAMES).astype(int)
    for rows in map(slice, edges[:-1], edges[1:]):
        speech[rows] = _self_train(features[rows], voiced[rows], cues.live[rows], bias)
    speech &= cues.live & pad(voiced, _REACH)
    return speech & keep_supported(bridge(speech, _GAP), voiced, _MIN_VOICED)


def _self_train(
    features: np.ndarray, voiced: np.ndarray, live: np.ndarray, bias: float
) -> np.ndarray:
    if voiced.sum() < _MIN_SEED:
        return np.zeros_like(voiced)
    snr = features[:, 0]
    threshold = max(np.percentile(snr[voiced], 90) - _RANGE_DB, _NOISE_DB + 2)
    speech = detect(np.clip(snr - threshold, -3, 3), _SHORTEST, _PENALTY)
    for _ in range(_ROUNDS):
        # Sound that is neither next to a vowel nor far from all of them trains neither class.
        other = ~(speech & pad(voiced, _REACH)) & live
        speech &= pad(voiced, 20)
        if min(speech.sum(), other.sum()) < _MIN_SEED:
            break
        odds = _mixture_score(features, speech) - _mixture_score(features, other)
        odds = np.where(live, np.clip(odds + bias, -_MAX_LOG_ODDS, _MAX_LOG_ODDS), -_MAX_LOG_ODDS)
        speech = detect(odds, _SHORTEST, _PENALTY)
    return speech


def _mixture_score(features: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Log likelihoods under a mixture with one Gaussian for each range of the members' level."""
    rows = features[members]
    prior = np.diag(features.var(0) + 1e-2)
    parts = np.array_split(rows[np.argsort(rows[:, 0])], _COMPONENTS)
    models = [gaussians.estimate(gaussians.moments(part), prior, 10) for part in parts]
    return np.logaddexp.reduce([gaussians.log_density(features, *model) for model in models])
