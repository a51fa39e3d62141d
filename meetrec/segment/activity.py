"""Decide who talks in each frame, from the local speakers and the subsegments' embeddings.

The segmentation network counts speakers well, but often merges two people who take turns. The
embeddings therefore count for more in deciding who talks.

The constants were chosen for DER on the three tuning sets of docs/diarisation.md.
"""

import numpy as np

from meetrec.segment.local_speakers import LocalSpeakers
from meetrec.segment.spans import FRAME_RATE, fill_spans, find_spans, keep_supported
from meetrec.segment.subsegments import SPEECH_COUNT, Subsegments

# Nats for each unit of cosine. Higher trusts the embeddings more, and the network less.
_COSINE_SCALE = 20.0
# Added to the network's probability of each speaker, so that an embedding can overrule a zero.
_FLOOR = 0.05
# The expected numbers of speakers above which 1, 2 and 3 are output. The second is under 1.5,
# which misses less overlap at the price of more false alarms.
_COUNTS = (SPEECH_COUNT, 1.35, 2.5)
# A speaker who is less probable than this is left out: a miss, rather than a likely confusion.
_LEAST_ACTIVITY = 0.2
# Shorter turns are dropped as noise in the decisions. Higher would lose backchannels.
_MIN_TURN_FRAMES = 15
# Frames of another speaker's talk that keep a pause open. Higher bridges more, as false overlap.
_INTERRUPTION = 20
_CHUNK_FRAMES = 60 * FRAME_RATE  # at a time, to bound memory


def speaker_activity(
    local: LocalSpeakers, subsegments: Subsegments, centroids: np.ndarray
) -> np.ndarray:
    """[speakers, frames] probabilities of talking, given centroids [speakers, size]."""
    odds = subsegments.similarity(centroids, local.frames)
    covered = np.count_nonzero(odds, axis=0) > 0
    odds -= odds.max(0)
    odds *= _COSINE_SCALE
    np.exp(odds, out=odds)
    odds *= covered / odds.sum(0)
    activity = local.stitch(local.embeddings @ centroids.T + local.agreement(odds))
    for first in range(0, len(covered), _CHUNK_FRAMES):
        frames = first + np.flatnonzero(covered[first : first + _CHUNK_FRAMES])
        count = activity[:, frames].sum(0)
        joint = (activity[:, frames] + _FLOOR * count) * odds[:, frames]
        activity[:, frames] = joint * count / (joint.sum(0) + 1e-30)
    return activity


def decide(activity: np.ndarray, overlap: bool = True) -> np.ndarray:
    """bool [speakers, frames]: in each frame, as many of the likeliest as are expected to talk."""
    talking = np.zeros(activity.shape, bool)
    for first in range(0, activity.shape[1], _CHUNK_FRAMES):
        chunk = activity[:, first : first + _CHUNK_FRAMES]
        rank = np.argsort(np.argsort(-chunk, 0), 0)
        count = np.digitize(chunk.sum(0), _COUNTS if overlap else _COUNTS[:1])
        talking[:, first : first + _CHUNK_FRAMES] = (rank < count) & (chunk > _LEAST_ACTIVITY)
    return talking


def give_each_a_turn(talking: np.ndarray, subsegments: Subsegments, centroids: np.ndarray) -> None:
    """Give each speaker who has no frame the free subsegment with the most similar embedding."""
    cosines = subsegments.embeddings @ centroids.T
    margins = cosines - cosines.max(1, keepdims=True)
    for speaker in np.flatnonzero(~talking.any(1)):
        if np.isfinite(margins[best := margins[:, speaker].argmax(), speaker]):
            first, last = subsegments.spans[best]
            talking[:, first:last] = (np.arange(len(centroids)) == speaker)[:, None]
            margins[(subsegments.spans[:, 0] < last) & (subsegments.spans[:, 1] > first)] = -np.inf


def tidy_turns(talking: np.ndarray, longest: int) -> np.ndarray:
    """Drop very short turns, and fill each speaker's pauses of up to `longest` frames.

    A pause stays if another speaker talks in it, or if it is longer than the talk on either side.
    """
    tidy = np.array([keep_supported(own, own, _MIN_TURN_FRAMES) for own in talking])
    anyone = tidy.sum(0) > 0
    for own in tidy:
        edges = find_spans(own).ravel()
        lengths = np.diff(edges)  # of talk and pause in turn
        around = np.minimum(lengths[:-2:2], lengths[2::2])
        short = lengths[1::2] <= np.minimum(longest, around)
        pauses = fill_spans(edges[1:-1].reshape(-1, 2)[short], len(own))
        own |= pauses & ~keep_supported(pauses, anyone, _INTERRUPTION)
    return tidy
