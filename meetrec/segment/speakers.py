"""Label each block of speech with one speaker: cluster, resegment, and cluster again.

Labels are int [blocks], counted from 0, with -1 where nobody speaks.

The constants were simply chosen on development data, which included the 11 AMI excerpts of
docs/segmentation.md. Those for positions have met only simulated arrays.
"""

import numpy as np
from scipy.optimize import nnls

from meetrec.segment import gaussians
from meetrec.segment.bic import Clusters, agglomerate
from meetrec.segment.evidence import BLOCK_FRAMES, Evidence, to_blocks
from meetrec.segment.spans import bridge, cut_at_pauses, find_spans
from meetrec.segment.vectors import unit
from meetrec.segment.viterbi import best_path

# The longest initial subsegment. Longer gives better Gaussians, but spans more speaker changes.
_SUBSEGMENT_FRAMES = 250
# Blocks of speech. Clustering all pairs is quadratic, so it is first done in chunks.
_CHUNK_BLOCKS = 3000
# Shares of the final threshold, for the two rounds within a chunk. They are low, since clusters can
# be merged later but never split.
_THRESHOLDS = (0.7, 0.85)
# Low, since adaptation suffers far less from a split speaker than from two in one cluster.
_PSEUDO_THRESHOLD = 0.8
# The share of the threshold below which two clusters merge on their cepstra alone, as one speaker
# who has moved. Higher also merges similar voices that their positions had kept apart.
_SAME_VOICE = 0.6
# As the share of speech from speakers' second positions rises over this range, position is trusted
# less, and _SAME_VOICE rises to 1.
_MOVED_SHARES = (0.05, 0.25)
# Of clustering and resegmentation. They end sooner if the number of speakers stays the same.
_MAX_ROUNDS = 6
# The minimum duration, and the penalty in nats for a speaker change, in Viterbi resegmentation.
# Higher values give fewer false changes, but lose backchannels.
_SHORTEST_BLOCKS = 5
_CHANGE_PENALTY = 80.0
# Nats. One outlying frame must not decide a block.
_MAX_FRAME_LOSS = 6.0
# Nats a block for each unit of cosine. Higher lets the delay features outweigh the cepstra.
_POSITION_SCALE = 60.0
# The weight of the recording's covariance in resegmentation, against overfitting a small cluster.
_MODEL_PRIOR_FRAMES = 200
# A speaker needs this share of the speech, but no less than the first and no more than the last
# number of blocks. Lower finds speakers who say little, but also takes laughter for a speaker.
_SMALLEST = (30, 0.02, 80)
# With an array, this many blocks are enough if the larger clusters leave over _MIN_RESIDUAL of the
# cluster's unit delay features unexplained.
_MIN_POSITION_BLOCKS, _MIN_RESIDUAL = 10, 0.5
# Otherwise a small cluster is dropped if it mixes two larger ones with weights over _MIX_WEIGHT,
# or has _MINOR times less speech than the largest.
_MIX_WEIGHT, _MINOR = 0.3, 8


def relabel(labels: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Give label k the number `numbers[k]`, which may be -1, and close the holes in the count."""
    changed = np.append(numbers, -1)[labels]
    return np.unique(np.append(changed, -1), return_inverse=True)[1][:-1] - 1


def first_labels(
    speech: np.ndarray, level: np.ndarray, longest: int = _SUBSEGMENT_FRAMES
) -> np.ndarray:
    """A label for each subsegment of speech, of at most `longest` frames."""
    spoken = to_blocks(speech)
    starts = cut_at_pauses(find_spans(bridge(speech, 20)), level, longest)[:, 0]
    subsegment = np.searchsorted(
        starts, np.arange(len(spoken)) * BLOCK_FRAMES + BLOCK_FRAMES // 2, "right"
    )
    return relabel(np.where(spoken, subsegment, -1), np.arange(len(starts) + 1))


def resegment(evidence: Evidence, labels: np.ndarray, spoken: np.ndarray) -> np.ndarray:
    """Viterbi resegmentation of the `spoken` blocks, with a Gaussian for each label."""
    clusters = evidence.clusters(labels)
    means, covariances = gaussians.estimate(clusters.moments, evidence.prior, _MODEL_PRIOR_FRAMES)
    scores = np.zeros((len(labels), len(means)), np.float32)
    for first in range(0, len(labels), _CHUNK_BLOCKS):
        part = evidence.part(first, first + _CHUNK_BLOCKS)
        models = zip(means, covariances, strict=True)
        density = np.stack([gaussians.log_density(part.cepstra, *model) for model in models], 1)
        density = np.maximum(density - density.max(1, keepdims=True), -_MAX_FRAME_LOSS)
        blocks, starts = np.unique(part.block, return_index=True)
        scores[first + blocks] = np.add.reduceat(density, starts)
    if clusters.position is not None:
        scores += _POSITION_SCALE * (evidence.position @ unit(clusters.position).T)
    scores[~spoken] = 0
    path = best_path(scores, _SHORTEST_BLOCKS, _CHANGE_PENALTY)
    return relabel(np.where(spoken, path, -1), np.arange(len(means)))


def _chunks(subsegments: np.ndarray) -> list[slice]:
    """Stretches of whole subsegments, which are numbered in order of time, with bounded speech."""
    spoken = subsegments[subsegments >= 0]
    firsts = [part[0] for part in np.array_split(spoken, 1 + len(spoken) // _CHUNK_BLOCKS)]
    starts = np.searchsorted(np.maximum.accumulate(subsegments), np.unique(firsts))
    return list(map(slice, starts, [*starts[1:], len(subsegments)]))


def find_speakers(
    evidence: Evidence, labels: np.ndarray, threshold: float, fewest: int = 1
) -> np.ndarray:
    """Cluster the subsegments in `labels` into speakers, but not into fewer than `fewest`."""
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
    if (position := evidence.clusters(labels).position) is not None:
        positions = unit(position)
        for k in np.flatnonzero(
            (sizes >= _MIN_POSITION_BLOCKS) & (sizes < min(4 * enough, sizes.max()))
        ):
            # Keep a small cluster if the larger ones cannot explain its GCC-PHAT features.
            # A mixture of two of them is their overlap.
            weights, unexplained = nnls(positions[sizes > sizes[k]].T, positions[k])
            mixed = np.count_nonzero(weights > _MIX_WEIGHT) > 1 or _MINOR * sizes[k] < sizes.max()
            keep[k] = unexplained > _MIN_RESIDUAL or (keep[k] and not mixed)
    keep[np.argsort(sizes)[-fewest:]] = True
    return relabel(labels, np.where(keep, np.arange(len(sizes)), -1))


def join_voices(
    evidence: Evidence, labels: np.ndarray, threshold: float, count: int | None
) -> np.ndarray:
    """The final number of each label: the same voice at two positions is a speaker who moved.

    With a `count`, the closest clusters are joined until that many are left.
    """
    clusters = evidence.clusters(labels)
    cepstral = Clusters(clusters.moments, None, clusters.prior)
    if count:
        return agglomerate(cepstral, np.inf, count)
    numbers = agglomerate(cepstral, _SAME_VOICE * threshold)
    # The more speech those clear cases cover, the less a difference of position means here.
    sizes = np.bincount(labels[labels >= 0])
    moved = 1 - sum(sizes[numbers == k].max() for k in range(numbers.max() + 1)) / sizes.sum()
    return agglomerate(cepstral, np.interp(moved, _MOVED_SHARES, [_SAME_VOICE, 1]) * threshold)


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
