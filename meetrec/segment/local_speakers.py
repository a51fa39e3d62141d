"""The speakers that a segmentation network finds in each of a recording's overlapping windows.

A window numbers its few speakers in no order. Labels are int [windows, slots]: the recording's
speaker that each one is, or -1. Activities are [speakers, frames] probabilities of talking.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from meetrec.segment.spans import FRAME_RATE

_EDGE_WEIGHT = 0.2  # of a window's first and last frames, where the network has little context
_AGREEMENT = 1.0  # cosine that full agreement with the other windows is worth
_ROUNDS = 2


@dataclass(frozen=True)
class LocalSpeakers:
    frames: int  # of the recording, which a lone window may outlast
    starts: np.ndarray  # [windows] frames
    activity: np.ndarray  # [windows, frames of a window, slots]
    embeddings: np.ndarray  # [windows, slots, size]: unit vectors, or zero where there is none

    @cached_property
    def seconds(self) -> np.ndarray:
        """[windows, slots]: how long each speaker talks alone."""
        return np.array([alone(window).sum(0) for window in self.activity]) / FRAME_RATE

    @cached_property
    def _taper(self) -> np.ndarray:
        phase = np.linspace(0, np.pi, self.activity.shape[1], dtype=np.float32)
        return _EDGE_WEIGHT + (1 - _EDGE_WEIGHT) * np.sin(phase)

    def _spans(self) -> list[slice]:
        return [slice(start, start + len(self._taper)) for start in self.starts]

    def _sums(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The weighted activity of each speaker, and the sum of the weights [frames]."""
        length = max(self.frames, len(self._taper))
        sums, weights = np.zeros((count, length), np.float32), np.zeros(length, np.float32)
        for span, window, own in zip(self._spans(), self.activity, labels, strict=True):
            if (own >= 0).any() or window.max() <= 0.5:
                weights[span] += self._taper
            for speaker in np.unique(own[own >= 0]):
                sums[speaker, span] += self._taper * window[:, own == speaker].sum(1).clip(max=1)
        return sums, weights

    def average(self, labels: np.ndarray, count: int) -> np.ndarray:
        """The activities of `count` speakers, over the windows that hold each frame."""
        sums, weights = self._sums(labels, count)
        sums /= np.maximum(weights, 1e-6)
        return sums[:, : self.frames]

    def assign(self, scores: np.ndarray) -> np.ndarray:
        """Labels from similarities [windows, slots, speakers], and then from the other windows too.

        A slot with little speech of its own has a poor embedding or none, but a neighbouring
        window may hear more of that speaker.
        """
        count, talk = scores.shape[2], self.activity.sum(1) / FRAME_RATE
        labels = np.array([_distinct(*pair) for pair in zip(scores, talk, strict=True)])
        labels[~self.embeddings.any(2)] = -1
        for _ in range(_ROUNDS):
            sums, weights = self._sums(labels, count)
            for number, (span, window) in enumerate(zip(self._spans(), self.activity, strict=True)):
                theirs = sums[:, span] / np.maximum(weights[span], 1e-6)
                agreement = (theirs @ window).T / (window.sum(0)[:, None] + 1e-6)
                labels[number] = _distinct(scores[number] + _AGREEMENT * agreement, talk[number])
        return labels


def alone(activity: np.ndarray) -> np.ndarray:
    """bool [frames, slots] of one window."""
    talking = activity > 0.5
    return talking & (talking.sum(1, keepdims=True) == 1)


def _distinct(scores: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """A speaker for each slot of [slots, speakers]. Two share one only if speakers run out."""
    labels = scores.argmax(1)
    slots, speakers = linear_sum_assignment(scores * seconds.clip(max=1)[:, None], maximize=True)
    labels[slots] = speakers
    return labels


def decide(activity: np.ndarray) -> np.ndarray:
    """bool [speakers, frames]."""
    return (activity > 0.5) | ((activity == activity.max(0)) & (activity.sum(0) > 0.5))
