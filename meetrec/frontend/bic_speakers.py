"""Diarisation without neural networks: BIC clustering, and pseudo-speakers.

Each method gives the speakers' activity, bool [speakers, blocks]. A `count` fixes their number.
"""

import numpy as np

from meetrec.segment import speakers
from meetrec.segment.evidence import Evidence
from meetrec.segment.overlap import add_overlap
from meetrec.segment.spans import FRAME_RATE

# The longest segment of `pseudo`. With 10 s, and twenty segments to a group, four speakers got two
# groups, and a third of dev's speech went to the wrong one.
_SEGMENT_FRAMES = 300
# Without delay features, speakers who say little are easily merged. So the threshold is scaled by
# _CLIP_SHARE up to the first of these seconds of speech, and is whole from the second on. They
# were simply chosen on development data, which included the AMI excerpts of docs/segmentation.md.
_CLIP_SECONDS, _CLIP_SHARE = (60, 180), 0.85


def pseudo_activity(
    evidence: Evidence, speech: np.ndarray, level: np.ndarray, count: int | None, min_segments: int
) -> np.ndarray:
    segments = speakers.first_labels(speech, level, _SEGMENT_FRAMES)
    labels = speakers.pseudo_speakers(evidence, segments, count, min_segments)
    return labels == np.arange(labels.max() + 1)[:, None]


def bic_activity(
    evidence: Evidence,
    speech: np.ndarray,
    level: np.ndarray,
    count: int | None,
    threshold: float,
    overlap_features: np.ndarray | None,
) -> np.ndarray:
    """Overlap is detected only with `overlap_features`, which are GCC-PHAT features."""
    if evidence.position is None:
        threshold *= float(np.interp(speech.sum() / FRAME_RATE, _CLIP_SECONDS, [_CLIP_SHARE, 1]))
    subsegments = speakers.first_labels(speech, level)
    labels = speakers.find_speakers(evidence, subsegments, threshold, count or 1)
    activity = labels == np.arange(labels.max() + 1)[:, None]
    if overlap_features is not None:
        activity = add_overlap(overlap_features, labels)
    numbers = speakers.join_voices(evidence, labels, threshold, count)
    return np.array([activity[numbers == k].any(0) for k in range(numbers.max() + 1)])
