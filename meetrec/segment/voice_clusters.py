"""Cluster the subsegments' speaker embeddings into speakers.

Similarities are cosines. Two subsegments of one speaker have about 0.4, the centroids of two halves
of one speaker over 0.7, and those of two speakers 0.2, or up to 0.5 if their voices are alike.

The constants were chosen for DER with CAM++, on the three tuning sets of docs/diarisation.md. Those
of `cut` and `vbx` were tuned less than those of `linked`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, kron
from scipy.special import softmax

from meetrec.segment.local_speakers import LocalSpeakers
from meetrec.segment.subsegments import Subsegments
from meetrec.segment.vectors import cut_tree, unit

CLUSTERINGS = ("linked", "cut", "vbx")

# The mean cosine at which average linkage stops. For `linked` and `vbx` it is about that within one
# speaker, to give small, pure clusters. For `cut` it is final, and so lower.
_FIRST_CUT = {"linked": 0.42, "cut": 0.25, "vbx": 0.42}
# The centroids' cosine above which `linked` merges: between similar voices (0.5) and one (0.7).
_SAME_SPEAKER = 0.6
# Seconds of speech whose centroid is half signal and half noise. Higher merges small clusters more
# readily.
_HALF_RELIABLE = 1.0
# Soft must-link and cannot-link constraints: added for two clusters that the segmentation network
# always takes for one local speaker, and taken off for two that it always tells apart.
_SAME_SLOT = 0.25
_OTHER_SLOT = 0.15
# Over this range of the delay features' cosine, the similarity changes by this much. It is little,
# since speakers can move.
_POSITION_COSINES, _POSITION_BONUSES = (0.7, 0.95), (-0.1, 0.08)
# A speaker needs this share of the speech, but no less than the first and no more than the last
# number of seconds. Lower finds speakers who say little, but also makes speakers of outliers.
_SMALLEST = (1.0, 0.015, 5.0)
# Shorter subsegments resemble each other more than their speakers, and are not clustered.
_RELIABLE_FRAMES = 80
# Subsegments. Clustering all pairs is quadratic, so it is first done in chunks.
_CHUNK = 2000
_ROUNDS = 3  # of assigning the subsegments to the nearest centroid, and merging
# With more frames of overlap than this, there must be a second speaker. Lower trusts the network's
# false overlap.
_SURE_OVERLAP = 150
# To make up that number, a local speaker with no subsegment is added if its cosine with every
# centroid is at most _NEW_SPEAKER, and it has _BRIEF_FRAMES of speech for a usable embedding.
_NEW_SPEAKER, _BRIEF_FRAMES = 0.35, 50
# While there are too few speakers, the threshold is scaled by this, for up to so many tries.
_STRICTER, _TRIES = 0.9, 9
# VBx's between-speaker variance Φ, its scales F_A and F_B, and its iterations. A higher F_B finds
# fewer speakers.
_VBX_BETWEEN, _VBX_ACOUSTIC, _VBX_PRIOR, _VBX_ROUNDS = 0.6, 0.1, 0.3, 15


@dataclass(frozen=True)
class _Stats:
    """Statistics of subsegments or of clusters, which add up in a merger."""

    seconds: np.ndarray  # [n]
    voices: np.ndarray  # [n, size] sums of embeddings, by seconds
    positions: np.ndarray | None  # [n, directions] likewise
    slots: csr_array  # [n, slots] seconds in each, over the root of the slot's total
    windows: csr_array  # [n, windows] likewise

    def grouped(self, labels: np.ndarray) -> "_Stats":
        """Label -1 is left out."""
        rows = np.flatnonzero(labels >= 0)
        shape = labels.max() + 1, len(labels)
        sums = csr_array((np.ones(len(rows)), (labels[rows], rows)), shape)
        positions = None if self.positions is None else sums @ self.positions
        return _Stats(
            sums @ self.seconds,
            sums @ self.voices,
            positions,
            sums @ self.slots,
            sums @ self.windows,
        )


def find_centroids(
    local: LocalSpeakers,
    subsegments: Subsegments,
    clustering: str = "linked",
    threshold: float = 1.0,
    fewest: int = 1,
    most: int = 200,
) -> np.ndarray:
    """Each speaker's centroid, [speakers, size]. A higher `threshold` finds fewer."""
    lengths = np.diff(subsegments.spans)[:, 0]
    subsegments = subsegments.take(lengths >= min(_RELIABLE_FRAMES, lengths.max()))
    slots, weights = subsegments.in_slots(local), subsegments.seconds[:, None]
    windows = kron(eye_array(len(local.starts)), np.ones((1, local.activity.shape[2]))) @ slots
    speech = _Stats(
        subsegments.seconds,
        weights * subsegments.embeddings,
        None if subsegments.positions is None else weights * subsegments.positions,
        *(csr_array(each.T * (each.sum(1) + 1e-6) ** -0.5) for each in (slots, windows)),
    )
    least, share, enough = _SMALLEST
    smallest = float(np.clip(share * speech.seconds.sum(), least, enough))
    overlaps = bool(np.count_nonzero(local.count() > 1.5) > _SURE_OVERLAP)
    for attempt in range(_TRIES):
        scale = _STRICTER**attempt
        labels = _cluster(speech, clustering, threshold * scale, smallest * scale)
        clusters = speech.grouped(labels)
        voices = _at_most(clusters.voices, clusters.seconds, fewest if attempt else most)
        voices = _add_brief_speakers(voices, local, min(max(fewest, 1 + overlaps), most))
        if len(voices) >= fewest:
            break
    return voices


def _add_brief_speakers(voices: np.ndarray, local: LocalSpeakers, wanted: int) -> np.ndarray:
    """Make up the `wanted` number with the local speakers that are least like any centroid."""
    brief = local.embeddings[local.embeddings.any(2) & (local.activity.sum(1) >= _BRIEF_FRAMES)]
    while len(voices) < wanted and len(brief):
        nearest = (brief @ voices.T).max(1)
        if nearest.min() > _NEW_SPEAKER:
            break
        voices = np.vstack([voices, brief[nearest.argmin()]])
    return voices


def _cluster(speech: _Stats, clustering: str, threshold: float, smallest: float) -> np.ndarray:
    """A label for each subsegment, or -1 for one of a cluster with under `smallest` seconds."""
    embeddings, labels = unit(speech.voices), np.full(len(speech.seconds), -1)
    for rows in np.array_split(np.arange(len(labels)), 1 + len(labels) // _CHUNK):
        own = np.full(len(labels), -1)
        own[rows] = cut_tree(embeddings[rows], _FIRST_CUT[clustering] / threshold)
        if clustering == "linked":
            own[rows] = _merge(speech.grouped(own), _SAME_SPEAKER / threshold)[own[rows]]
        elif clustering == "vbx":
            own[rows] = _vbx(embeddings[rows], speech.seconds[rows], own[rows], threshold)
        labels[rows] = own[rows] + labels.max() + 1
    for number in range(_ROUNDS):
        if number:
            nearest = (embeddings @ unit(speech.grouped(labels).voices).T).argmax(1)
            labels = np.unique(nearest, return_inverse=True)[1]
        if clustering == "linked" or len(labels) >= _CHUNK:
            labels = _merge(speech.grouped(labels), _SAME_SPEAKER / threshold)[labels]
        seconds = np.bincount(labels, speech.seconds)
        large = seconds >= min(smallest, seconds.max())
        labels = np.where(large, np.cumsum(large) - 1, -1)[labels]
    return labels


def _merge(clusters: _Stats, same_speaker: float) -> np.ndarray:
    """Join the most similar pair for as long as it reaches `same_speaker`, and give new numbers."""
    seconds, voices, positions = clusters.seconds, clusters.voices, clusters.positions
    shared = (clusters.slots @ clusters.slots.T).toarray()
    in_slots = shared.sum(1) + 1e-6
    shared = (_SAME_SLOT + _OTHER_SLOT) * shared - _OTHER_SLOT * (
        clusters.windows @ clusters.windows.T
    ).toarray()
    owner = np.arange(len(seconds))
    products = [sums @ sums.T for sums in (voices, positions) if sums is not None]

    def similarity(one: int) -> np.ndarray:
        norms = [np.sqrt(each.diagonal()) + 1e-10 for each in products]
        voice, *position = (p[one] / n / n[one] for p, n in zip(products, norms, strict=True))
        # Noise shrinks the cosine of a centroid that rests on little speech.
        correction = np.sqrt(1 + _HALF_RELIABLE / seconds)
        row = voice * correction * correction[one]
        row += shared[one] * (1 / in_slots + 1 / in_slots[one])
        row += np.interp(position[0], _POSITION_COSINES, _POSITION_BONUSES) if position else 0
        row[owner != np.arange(len(owner))] = row[one] = -np.inf
        return row

    similar = np.array([similarity(one) for one in range(len(owner))])
    while similar.flat[best := int(similar.argmax())] >= same_speaker:
        keep, drop = divmod(best, len(owner))
        owner[owner == drop] = keep
        for sums in (seconds, in_slots, shared, shared.T, *products, *(p.T for p in products)):
            sums[keep] += sums[drop]
        similar[drop] = similar[:, drop] = -np.inf
        similar[keep] = similar[:, keep] = similarity(keep)
    return np.unique(owner, return_inverse=True)[1]


def _vbx(
    embeddings: np.ndarray, seconds: np.ndarray, labels: np.ndarray, threshold: float
) -> np.ndarray:
    """Landini et al. (2022) with no HMM, and spherical covariances in place of a trained PLDA."""
    size, between = embeddings.shape[1], _VBX_BETWEEN
    rho = embeddings * np.sqrt(size * (1 + between) * between)
    ratio = _VBX_ACOUSTIC / (_VBX_PRIOR * threshold)
    gamma = np.eye(labels.max() + 1)[labels]
    for _ in range(_VBX_ROUNDS):
        variance = 1 / (1 + ratio * between * (seconds @ gamma))
        means = ratio * variance[:, None] * ((gamma.T * seconds) @ rho)
        fit = rho @ means.T - between * (size * variance + np.square(means).sum(1)) / 2
        gamma = softmax(_VBX_ACOUSTIC * fit + np.log(gamma.mean(0) + 1e-9), axis=1)
    return np.unique(gamma.argmax(1), return_inverse=True)[1]


def _at_most(voices: np.ndarray, seconds: np.ndarray, count: int) -> np.ndarray:
    """Centroids, after Ward's mergers, which join small and similar clusters first."""
    while len(voices) > count:
        cost = (1 - unit(voices) @ unit(voices).T) / np.add.outer(1 / seconds, 1 / seconds)
        np.fill_diagonal(cost, np.inf)
        keep, drop = divmod(int(cost.argmin()), len(cost))
        voices[keep] += voices[drop]
        seconds[keep] += seconds[drop]
        voices, seconds = np.delete(voices, drop, 0), np.delete(seconds, drop)
    return unit(voices).astype(np.float32)
