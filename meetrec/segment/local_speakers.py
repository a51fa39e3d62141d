"""The speakers that a segmentation network finds in each of a recording's overlapping windows.

A window has a few slots, in no order, for what pyannote calls its local speakers. Labels are int
[windows, slots]: the global speaker in each slot. Activities are probabilities, [speakers, frames].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from meetrec.segment.spans import FRAME_RATE

# The weight of a window's first and last frames, where the network has little context. It is not 0,
# since only one window covers each end of the recording.
_EDGE_WEIGHT = 0.2
# Of matching again with the other windows' result. Both values were simply chosen on the tuning
# sets of docs/diarisation.md.
_ROUNDS = 2


@dataclass(frozen=True)
class LocalSpeakers:
    frames: int  # of the recording, which a lone window may outlast
    starts: np.ndarray  # [windows] frames
    activity: np.ndarray  # [windows, frames of a window, slots]
    embeddings: np.ndarray  # [windows, slots, size]: unit vectors, or zero where there is none

    @cached_property
    def _windows(self) -> list[tuple[slice, np.ndarray]]:
        """Each one's frames in the recording, and its activity [frames, slots]."""
        length = len(self._taper)
        pairs = zip(self.starts, self.activity[:, :length], strict=True)
        return [(slice(start, start + length), window) for start, window in pairs]

    @cached_property
    def _taper(self) -> np.ndarray:
        phase = np.linspace(0, np.pi, min(self.activity.shape[1], self.frames), dtype=np.float32)
        return _EDGE_WEIGHT + (1 - _EDGE_WEIGHT) * np.sin(phase)

    def count(self) -> np.ndarray:
        """[frames]: the expected number of people who talk."""
        sums, weights = np.zeros((2, self.frames), np.float32)
        for span, window in self._windows:
            sums[span] += self._taper * window.sum(1)
            weights[span] += self._taper
        return sums / weights

    def average(self, labels: np.ndarray, speakers: int) -> np.ndarray:
        """The activities, averaged over the windows that hold each frame."""
        sums = np.zeros((speakers, self.frames), np.float32)
        weights = np.zeros(self.frames, np.float32)
        for (span, window), own in zip(self._windows, labels, strict=True):
            weights[span] += self._taper
            for speaker in np.unique(own):
                sums[speaker, span] += self._taper * window[:, own == speaker].sum(1).clip(max=1)
        sums /= weights
        return sums

    def agreement(self, activity: np.ndarray) -> np.ndarray:
        """[windows, slots, speakers]: the share of a slot's speech in which a speaker is active."""
        shares = (window / (window.sum(0) + 1e-6) for _, window in self._windows)
        pairs = zip(self._windows, shares, strict=True)
        return np.array([(activity[:, span] @ share).T for (span, _), share in pairs])

    def stitch(self, scores: np.ndarray) -> np.ndarray:
        """The global speakers' activities, from similarities [windows, slots, speakers].

        Later rounds add the agreement with overlapping windows, which may hold more of a speaker.
        """
        seconds, total = self.activity.sum(1) / FRAME_RATE, scores
        for _ in range(1 + _ROUNDS):
            labels = np.array([_distinct(*pair) for pair in zip(total, seconds, strict=True)])
            activity = self.average(labels, scores.shape[2])
            total = scores + self.agreement(activity)
        return activity


def alone(activity: np.ndarray) -> np.ndarray:
    """bool [frames, slots] of one window: where a local speaker talks with no overlap."""
    talking = activity > 0.5
    return talking & (talking.sum(1, keepdims=True) == 1)


def _distinct(scores: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """A speaker for each slot of [slots, speakers]. Two share one only if speakers run out."""
    labels = scores.argmax(1)
    slots, speakers = linear_sum_assignment(scores * seconds.clip(max=1)[:, None], maximize=True)
    labels[slots] = speakers
    return labels
