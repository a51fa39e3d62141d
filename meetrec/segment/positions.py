"""Viterbi resegmentation from the speakers' probabilities and an array's delay features.

The constants were chosen for DER on the simulated hard dev meetings of docs/diarisation.md, and on
no real array.
"""

import numpy as np

from meetrec.segment.activity import decide
from meetrec.segment.evidence import BLOCK_FRAMES
from meetrec.segment.overlap import SAME_POSITION, add_overlap
from meetrec.segment.subsegments import Subsegments
from meetrec.segment.vectors import cut_tree, soft_unit, unit
from meetrec.segment.viterbi import best_path

# The mean cosine down to which a speaker's subsegments count as one position. Higher follows
# smaller movements, but estimates each position from less speech.
_MIN_COSINE = 0.75
# Seconds of speech that a speaker's second position needs. Lower follows brief moves, but also
# makes positions of wrongly clustered speech.
_MIN_POSITION_SECONDS = 3.0
# Of one speaker; more are subsampled, since clustering is quadratic.
_MAX_SUBSEGMENTS = 2000
# The expected number of speakers above which a block is speech: misses against false alarms.
_SPEECH = 0.4
# Nats a block for each unit of cosine. Higher lets position outweigh the speaker embeddings.
_COSINE_SCALE = 30.0
# Added to each speaker's probability, so that position can overrule a zero.
_FLOOR = 0.05
# The minimum duration, and the penalty in nats for a change of position. Higher values give fewer
# false changes, but lose backchannels.
_SHORTEST_BLOCKS, _CHANGE_PENALTY = 3, 8.0


def subsegment_positions(delays: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """[subsegments, directions] unit vectors, from delay features [blocks, directions]."""
    return unit(
        np.array([unit(delays[a // BLOCK_FRAMES : -(-b // BLOCK_FRAMES)]).sum(0) for a, b in spans])
    )


def _find_positions(
    activity: np.ndarray, subsegments: Subsegments
) -> tuple[np.ndarray, np.ndarray]:
    """Each position's mean features [n, directions] and speaker [n]. One who moves has several."""
    assert subsegments.positions is not None
    speakers = np.array(
        [activity[:, first:last].sum(1).argmax() for first, last in subsegments.spans]
    )
    patterns, owners = [], []
    for speaker in np.unique(speakers):
        rows = np.flatnonzero(speakers == speaker)
        rows = rows[:: 1 + len(rows) // _MAX_SUBSEGMENTS]
        labels = cut_tree(subsegments.positions[rows], _MIN_COSINE)
        seconds = np.bincount(labels, subsegments.seconds[rows])
        for label in np.flatnonzero(seconds >= min(seconds.max(), _MIN_POSITION_SECONDS)):
            own = rows[labels == label]
            patterns.append(subsegments.seconds[own] @ subsegments.positions[own])
            owners.append(speaker)
    return unit(np.array(patterns)), np.array(owners)


def resegment_by_position(
    activity: np.ndarray, subsegments: Subsegments, delays: np.ndarray, overlap: bool
) -> np.ndarray:
    """bool [speakers, frames]. The embeddings decide between speakers at similar positions."""
    patterns, owners = _find_positions(activity, subsegments)
    frames = activity.shape[1]
    blocks = np.add.reduceat(activity, np.arange(0, frames, BLOCK_FRAMES), axis=1) / BLOCK_FRAMES
    spoken = blocks.sum(0) > _SPEECH
    if not spoken.any():
        return np.zeros(activity.shape, bool)
    positions = soft_unit(delays, spoken)
    log_probs = np.log(blocks / (blocks.sum(0) + 1e-6) + _FLOOR)[owners].T
    scores = (_COSINE_SCALE * positions @ patterns.T + log_probs) * spoken[:, None]
    path = best_path(scores, _SHORTEST_BLOCKS, _CHANGE_PENALTY)
    labels = np.full(len(path), -1)
    used, labels[spoken] = np.unique(path[spoken], return_inverse=True)
    active = add_overlap(delays, labels) if overlap else labels == np.arange(len(used))[:, None]
    talking = np.array([active[owners[used] == k].any(0) for k in range(len(activity))])
    if overlap:  # delays cannot detect a second speaker with no position, or one like the first's
        alike = patterns @ patterns.T >= SAME_POSITION
        for speaker, overlapping in enumerate(decide(blocks) & (decide(blocks).sum(0) > 1)):
            hidden = alike[owners == speaker].any(0) | (speaker not in owners)
            talking[speaker] |= overlapping & hidden[path]
    return np.repeat(talking, BLOCK_FRAMES, axis=1)[:, :frames]
