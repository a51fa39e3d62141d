"""What tells speakers apart, by steps of a tenth of a second."""

from dataclasses import dataclass

import numpy as np

from meetrec.segment import gaussians
from meetrec.segment.bic import Clusters
from meetrec.segment.cues import Cues

STEP = 10
"""Frames in a step."""

_PAUSE_STEPS = 3
_QUIET_PERCENT = 25  # of speech frames, which tell more of the room than of the speaker


@dataclass(frozen=True)
class Evidence:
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
        spoken = np.flatnonzero(labels >= 0)
        near = np.flatnonzero(np.diff(spoken) <= _PAUSE_STEPS)
        changes = np.zeros((len(every), len(every)))
        np.add.at(changes, (labels[spoken[near]], labels[spoken[near + 1]]), 1)
        place = self.place
        if place is not None:
            place = np.array([place[labels == k].sum(0) for k in every])
        return Clusters(voice, place, self.prior, changes + changes.T)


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
