"""Decide again who talks, from the voices' probabilities and an array's delay features together."""

import numpy as np

from meetrec.segment.bic import unit
from meetrec.segment.evidence import STEP
from meetrec.segment.overlap import SAME_SEAT, add_overlap
from meetrec.segment.pieces import Pieces, decide
from meetrec.segment.spans import smooth
from meetrec.segment.viterbi import best_path
from meetrec.segment.voice_clusters import cut_tree

_ONE_SEAT = 0.75  # the mean cosine of two pieces
_SHORTEST_STAY = 3.0  # seconds of speech from any seat but a speaker's main one
_MAX_PIECES = 2000  # of a speaker
_SPEECH = 0.4  # the expected number of speakers in a step
_SHARPNESS, _FLOOR = 30.0, 0.05  # nats a step for each unit of cosine; added to probabilities
_SHORTEST_STEPS, _CHANGE_PENALTY = 3, 8.0
_PRESENCE_FRAMES = 25
_LEAK_QUANTILE, _CONTRAST, _RISE = 0.75, 3.0, 0.25
_LEAST_PRESENCE = 0.1


def piece_places(delays: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """[pieces, directions] unit vectors, from delay features [steps, directions]."""
    return unit(np.array([unit(delays[a // STEP : -(-b // STEP)]).sum(0) for a, b in spans]))


def _find_seats(activity: np.ndarray, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
    """Each seat's pattern [seats, directions] and speaker [seats]. One who moves has several."""
    assert pieces.places is not None
    speakers = np.array([activity[:, first:last].sum(1).argmax() for first, last in pieces.spans])
    patterns, owners = [], []
    for speaker in np.unique(speakers):
        rows = np.flatnonzero(speakers == speaker)
        rows = rows[:: 1 + len(rows) // _MAX_PIECES]
        seats = cut_tree(pieces.places[rows], _ONE_SEAT)
        seconds = np.bincount(seats, pieces.seconds[rows])
        for seat in np.flatnonzero(seconds >= min(seconds.max(), _SHORTEST_STAY)):
            own = rows[seats == seat]
            patterns.append(pieces.seconds[own] @ pieces.places[own])
            owners.append(speaker)
    return unit(np.array(patterns)), np.array(owners)


def resegment_by_seats(
    activity: np.ndarray, pieces: Pieces, delays: np.ndarray, overlap: bool
) -> np.ndarray:
    """bool [speakers, frames]. The voices decide between speakers whose seats are alike."""
    patterns, owners = _find_seats(activity, pieces)
    frames = activity.shape[1]
    steps = np.add.reduceat(activity, np.arange(0, frames, STEP), axis=1) / STEP
    spoken = steps.sum(0) > _SPEECH
    if not spoken.any():
        return np.zeros(activity.shape, bool)
    length = np.linalg.norm(delays, axis=1, keepdims=True)
    places = delays / (np.hypot(length, np.median(length[spoken]) / 2) + 1e-10)
    voice = np.log(steps / (steps.sum(0) + 1e-6) + _FLOOR)[owners].T
    scores = (_SHARPNESS * places @ patterns.T + voice) * spoken[:, None]
    path = best_path(scores, _SHORTEST_STEPS, _CHANGE_PENALTY)
    labels = np.full(len(path), -1)
    used, labels[spoken] = np.unique(path[spoken], return_inverse=True)
    seated = add_overlap(delays, labels) if overlap else labels == np.arange(len(used))[:, None]
    talking = np.array([seated[owners[used] == k].any(0) for k in range(len(activity))])
    if overlap:  # place cannot tell of a second speaker who has no seat, or one like the first's
        alike = patterns @ patterns.T >= SAME_SEAT
        for speaker, heard in enumerate(decide(steps) & (decide(steps).sum(0) > 1)):
            hidden = alike[owners == speaker].any(0) | (speaker not in owners)
            talking[speaker] |= heard & hidden[path]
    return np.repeat(talking, STEP, axis=1)[:, :frames]


def refine_by_masks(talking: np.ndarray, presence: np.ndarray, speech: np.ndarray) -> np.ndarray:
    """Add to bool [speakers, frames] where, in `speech`, a speaker's mask is clearly present.

    Each speaker's threshold lies between their `presence` when they talk alone and when only
    others do. A speaker whom the masks cannot tell from the others is left as they are.
    """
    refined, count = talking.copy(), talking.sum(0)
    for own, shares in zip(refined, presence, strict=True):
        measured = ~np.isnan(shares)
        shares = smooth(np.nan_to_num(shares), _PRESENCE_FRAMES)
        inside, outside = (shares[measured & (count == 1) & mask] for mask in (own, ~own))
        if len(inside) and len(outside):
            high, low = np.median(inside), np.quantile(outside, _LEAK_QUANTILE)
            if high > _CONTRAST * low:
                own |= speech & (shares > max(low + _RISE * (high - low), _LEAST_PRESENCE))
    return refined
