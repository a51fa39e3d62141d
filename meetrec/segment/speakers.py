"""Label each step of speech with one speaker: cluster, resegment, and cluster again.

Labels are int [steps], counted from 0, with -1 where nobody speaks.
"""

import numpy as np
from scipy.optimize import nnls

from meetrec.segment import gaussians
from meetrec.segment.bic import Clusters, agglomerate, unit
from meetrec.segment.evidence import STEP, Evidence, to_steps
from meetrec.segment.spans import bridge, cut_at_pauses, find_spans
from meetrec.segment.viterbi import best_path

_PIECE_FRAMES = 250
_CHUNK_STEPS = 3000  # of speech; clustering all pairs of pieces is quadratic, so it goes by chunks
_THRESHOLDS = (0.7, 0.85)  # within a chunk, as shares of the final threshold
_PSEUDO_THRESHOLD = 0.8  # low: adaptation suffers far less from a split voice than from two in one
_SAME_VOICE = 0.6  # of the threshold
_RESTLESS = (0.05, 0.25)  # shares of the speech that come from a speaker's other seats
_MAX_ROUNDS = 6
_SHORTEST_STEPS = 5
_CHANGE_PENALTY = 80.0
_MAX_FRAME_LOSS = 6.0  # nats: one odd frame must not decide a step
_PLACE_SHARPNESS = 60.0  # nats a step for each unit of cosine
_MODEL_PRIOR_FRAMES = 200
_SMALLEST_SEAT = 10  # steps
_BLEND = 0.3
_MINOR = 8  # times less speech than the largest cluster
_OWN_SEAT = 0.5  # the part of a unit place that other places cannot make up
_SMALLEST = (30, 0.02, 80)  # a speaker has this share of the speech, within these limits in steps


def relabel(labels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Give label k the number `numbers[k]`, which may be -1, and close the holes in the count."""
    changed = np.append(numbers, -1)[labels]
    return np.unique(np.append(changed, -1), return_inverse=True)[1][:-1] - 1


def first_labels(speech: np.ndarray, level: np.ndarray, longest: int = _PIECE_FRAMES) -> np.ndarray:
    """A label for each piece of speech, of at most `longest` frames."""
    spoken = to_steps(speech)
    starts = cut_at_pauses(find_spans(bridge(speech, 20)), level, longest)[:, 0]
    piece = np.searchsorted(starts, np.arange(len(spoken)) * STEP + STEP // 2, "right")
    return relabel(np.where(spoken, piece, -1), np.arange(len(starts) + 1))


def resegment(evidence: Evidence, labels: np.ndarray, spoken: np.ndarray) -> np.ndarray:
    """Train a model for each label, and decode the `spoken` steps with them."""
    clusters = evidence.clusters(labels)
    means, covariances = gaussians.estimate(clusters.voice, evidence.prior, _MODEL_PRIOR_FRAMES)
    scores = np.zeros((len(labels), len(means)), np.float32)
    for first in range(0, len(labels), _CHUNK_STEPS):
        part = evidence.part(first, first + _CHUNK_STEPS)
        models = zip(means, covariances, strict=True)
        density = np.stack([gaussians.log_density(part.cepstra, *model) for model in models], 1)
        density = np.maximum(density - density.max(1, keepdims=True), -_MAX_FRAME_LOSS)
        steps, starts = np.unique(part.step, return_index=True)
        scores[first + steps] = np.add.reduceat(density, starts)
    if clusters.place is not None:
        scores += _PLACE_SHARPNESS * (evidence.place @ unit(clusters.place).T)
    scores[~spoken] = 0
    path = best_path(scores, _SHORTEST_STEPS, _CHANGE_PENALTY)
    return relabel(np.where(spoken, path, -1), np.arange(len(means)))


def _chunks(pieces: np.ndarray) -> list[slice]:
    """Stretches of whole pieces, which are numbered in order of time, with bounded speech."""
    spoken = pieces[pieces >= 0]
    firsts = [part[0] for part in np.array_split(spoken, 1 + len(spoken) // _CHUNK_STEPS)]
    starts = np.searchsorted(np.maximum.accumulate(pieces), np.unique(firsts))
    return list(map(slice, starts, [*starts[1:], len(pieces)]))


def find_speakers(
    evidence: Evidence, labels: np.ndarray, threshold: float, fewest: int = 1
) -> np.ndarray:
    """Cluster the pieces in `labels` into speakers, but not into fewer than `fewest`."""
    spoken, labels, count = labels >= 0, labels.copy(), 0
    for rows in _chunks(labels):
        part, own = evidence.part(rows.start, rows.stop), labels[rows]
        own = relabel(own, np.arange(own.max() + 1))
        for share in _THRESHOLDS:
            own = relabel(own, agglomerate(part.clusters(own), share * threshold, fewest))
            own = _if_enough(resegment(part, own, spoken[rows]), own, fewest)
        labels[rows] = np.where(own >= 0, own + count, -1)
        count += own.max() + 1
    for _ in range(_MAX_ROUNDS):
        count = labels.max() + 1
        labels = relabel(labels, agglomerate(evidence.clusters(labels), threshold, fewest))
        decoded = resegment(evidence, _drop_small(evidence, labels, fewest), spoken)
        labels = _if_enough(decoded, labels, fewest)
        if labels.max() + 1 == count:
            break
    return labels


def _if_enough(decoded: np.ndarray, labels: np.ndarray, fewest: int) -> np.ndarray:
    """Resegmentation can leave a speaker with nothing, and must not leave too few."""
    return decoded if decoded.max() + 1 >= min(fewest, labels.max() + 1) else labels


def _drop_small(evidence: Evidence, labels: np.ndarray, fewest: int) -> np.ndarray:
    """Unlabel the clusters that are more likely overlapped speech or laughter than a speaker."""
    sizes = np.bincount(labels[labels >= 0])
    least, share, enough = _SMALLEST
    keep = sizes >= np.clip(share * sizes.sum(), least, enough)
    if (place := evidence.clusters(labels).place) is not None:
        places = unit(place)
        for k in np.flatnonzero((sizes >= _SMALLEST_SEAT) & (sizes < min(4 * enough, sizes.max()))):
            # A seat of its own makes a speaker; a blend of two busier seats is their overlap.
            weights, unexplained = nnls(places[sizes > sizes[k]].T, places[k])
            blend = np.count_nonzero(weights > _BLEND) > 1 or _MINOR * sizes[k] < sizes.max()
            keep[k] = unexplained > _OWN_SEAT or (keep[k] and not blend)
    keep[np.argsort(sizes)[-fewest:]] = True
    return relabel(labels, np.where(keep, np.arange(len(sizes)), -1))


def join_voices(
    evidence: Evidence, labels: np.ndarray, threshold: float, count: int | None
) -> np.ndarray:
    """The final number of each label: one voice in two seats is one speaker who has moved.

    With a `count`, the closest clusters are joined until that many are left.
    """
    clusters = evidence.clusters(labels)
    voices = Clusters(clusters.voice, None, clusters.prior)
    if count:
        return agglomerate(voices, np.inf, count)
    numbers = agglomerate(voices, _SAME_VOICE * threshold)
    # The more speech those sure cases cover, the less a difference of place means in this room.
    sizes = np.bincount(labels[labels >= 0])
    moved = 1 - sum(sizes[numbers == k].max() for k in range(numbers.max() + 1)) / sizes.sum()
    return agglomerate(voices, np.interp(moved, _RESTLESS, [_SAME_VOICE, 1]) * threshold)


def pseudo_speakers(
    evidence: Evidence, labels: np.ndarray, count: int | None, min_segments: int
) -> np.ndarray:
    """Cluster whole segments, with no resegmentation, into `count` groups.

    With no `count`, BIC decides, but a group with under `min_segments` joins its neighbour.
    """
    segments, labels, total = labels, labels.copy(), 0
    for rows in _chunks(segments):
        own = relabel(segments[rows], np.arange(segments.max() + 1))
        part = evidence.part(rows.start, rows.stop)
        own = relabel(own, agglomerate(part.clusters(own), _THRESHOLDS[0], count or 1))
        labels[rows] = np.where(own >= 0, own + total, -1)
        total += own.max() + 1
    starts = np.unique(segments, return_index=True)[1][int(segments.min() < 0) :]
    clusters = evidence.clusters(labels)
    if count:
        return relabel(labels, agglomerate(clusters, np.inf, count))
    return relabel(
        labels,
        agglomerate(
            clusters,
            _PSEUDO_THRESHOLD,
            sizes=np.bincount(labels[starts], minlength=total) / min_segments,
        ),
    )
