"""Label each step of speech with one speaker: cluster, resegment, and cluster again.

A step is a tenth of a second. Labels are int [steps], counted from 0, with -1 where nobody speaks.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from meetrec.segment import gaussians
from meetrec.segment.bic import Clusters, agglomerate, unit
from meetrec.segment.cues import Cues
from meetrec.segment.spans import bridge, cut_at_pauses, find_spans
from meetrec.segment.viterbi import best_path

STEP = 10
"""Frames in a step."""

_QUIET_PERCENT = 25  # of speech frames, which tell more of the room than of the speaker
_PIECE_FRAMES = 250
_CHUNK_STEPS = 3000  # of speech; clustering all pairs of pieces is quadratic, so it goes by chunks
_THRESHOLDS = (0.7, 0.85)  # within a chunk, as shares of the final threshold
_SAME_VOICE = 0.6  # of the threshold
_MAX_ROUNDS = 6
_SHORTEST_STEPS = 5
_CHANGE_PENALTY = 80.0
_MAX_FRAME_LOSS = 6.0  # nats: one odd frame must not decide a step
_PLACE_SHARPNESS = 60.0  # nats a step for each unit of cosine
_MODEL_PRIOR_FRAMES = 200
_MINOR = 5  # times less speech than another cluster
_OWN_SEAT = 0.5  # the part of a unit place that other places cannot make up
_SMALLEST = (10, 0.02, 80)  # a speaker has this share of the speech, within these limits in steps


@dataclass(frozen=True)
class Evidence:
    """What tells speakers apart."""

    cepstra: np.ndarray  # [n, dim] of the telling frames, in order of time
    step: np.ndarray  # [n] the step of each of them
    place: np.ndarray | None  # [steps, directions] delay features, about unit length in speech
    prior: np.ndarray  # [dim, dim] covariance of the cepstra

    def part(self, first: int, last: int) -> "Evidence":
        rows = slice(*np.searchsorted(self.step, [first, last]))
        place = None if self.place is None else self.place[first:last]
        return Evidence(self.cepstra[rows], self.step[rows] - first, place, self.prior)

    def clusters(self, labels: np.ndarray) -> Clusters:
        of_frame, every = labels[self.step], range(labels.max() + 1)
        voice = np.array([gaussians.moments(self.cepstra[of_frame == k]) for k in every])
        if self.place is None:
            return Clusters(voice, None, self.prior)
        return Clusters(
            voice, np.array([self.place[labels == k].sum(0) for k in every]), self.prior
        )


def to_steps(mask: np.ndarray) -> np.ndarray:
    """The steps of which a mask of frames covers at least half."""
    return np.pad(mask, (0, -len(mask) % STEP)).reshape(-1, STEP).sum(1) >= STEP / 2


def gather_evidence(cues: Cues, speech: np.ndarray, delays: np.ndarray | None) -> Evidence:
    """From the mask of speech frames, which is not empty, and delay features by step."""
    frames = np.flatnonzero(speech & (cues.snr >= np.percentile(cues.snr[speech], _QUIET_PERCENT)))
    cepstra = cues.cepstra[frames]
    prior = gaussians.estimate(gaussians.moments(cepstra), np.eye(cepstra.shape[1]), 1)[1]
    if delays is not None:
        length = np.linalg.norm(delays, axis=1, keepdims=True)
        delays = delays / (np.hypot(length, np.median(length[to_steps(speech)]) / 2) + 1e-10)
    return Evidence(cepstra, frames // STEP, delays, prior)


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
            own = _resegment_keeping(part, own, spoken[rows], fewest)
        labels[rows] = np.where(own >= 0, own + count, -1)
        count += own.max() + 1
    for _ in range(_MAX_ROUNDS):
        count = labels.max() + 1
        labels = relabel(labels, agglomerate(evidence.clusters(labels), threshold, fewest))
        labels = _resegment_keeping(evidence, _drop_small(evidence, labels, fewest), spoken, fewest)
        if labels.max() + 1 == count:
            break
    return labels


def _resegment_keeping(
    evidence: Evidence, labels: np.ndarray, spoken: np.ndarray, fewest: int
) -> np.ndarray:
    """Resegment, but where that leaves too few speakers, label only the unlabelled steps."""
    decoded = resegment(evidence, labels, spoken)
    if decoded.max() + 1 >= min(fewest, labels.max() + 1):
        return decoded
    return np.where(spoken & (labels < 0), labels.max(), labels)


def _drop_small(evidence: Evidence, labels: np.ndarray, fewest: int) -> np.ndarray:
    """Unlabel the clusters that are more likely overlapped speech or laughter than a speaker."""
    sizes = np.bincount(labels[labels >= 0])
    least, share, enough = _SMALLEST
    keep = sizes >= np.clip(share * sizes.sum(), least, enough)
    if evidence.place is not None:
        places = unit(evidence.clusters(labels).place)
        for k in np.flatnonzero(sizes >= least):
            if (larger := sizes > _MINOR * sizes[k]).any():
                # A seat of its own makes a speaker; a blend of busier seats is their overlap.
                keep[k] = nnls(places[larger].T, places[k])[1] > _OWN_SEAT or sizes[k] > 4 * enough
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
    return agglomerate(voices, _SAME_VOICE * threshold, count or 1, count)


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
            clusters, 1.0, sizes=np.bincount(labels[starts], minlength=total) / min_segments
        ),
    )
