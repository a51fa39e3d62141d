"""The features of BIC diarisation: cepstra and delay features, in blocks of 100 ms."""

from dataclasses import dataclass

import numpy as np

from meetrec.segment import gaussians
from meetrec.segment.bic import Clusters
from meetrec.segment.cues import Cues
from meetrec.segment.vectors import soft_unit

BLOCK_FRAMES = 10
"""Frames in a block."""

# Clusters that are at most this many blocks apart adjoin with no pause; see bic._CHANGE_COST.
_PAUSE_BLOCKS = 3
# The quietest speech frames are left out, as they reflect the room more than the speaker. Higher
# leaves cleaner cepstra, but fewer. Both values were simply chosen on development data.
_QUIET_PERCENT = 25


@dataclass(frozen=True)
class Evidence:
    cepstra: np.ndarray  # [n, dim] of the frames that are kept, in order of time
    block: np.ndarray  # [n] the block of each of them
    position: np.ndarray | None  # [blocks, directions] delay features, about unit length in speech
    prior: np.ndarray  # [dim, dim] covariance of the cepstra

    def part(self, first: int, last: int) -> "Evidence":
        rows = slice(*np.searchsorted(self.block, [first, last]))
        position = None if self.position is None else self.position[first:last]
        return Evidence(self.cepstra[rows], self.block[rows] - first, position, self.prior)

    def clusters(self, labels: np.ndarray) -> Clusters:
        of_frame, every = labels[self.block], range(labels.max() + 1)
        moments = np.array([gaussians.moments(self.cepstra[of_frame == k]) for k in every])
        spoken = np.flatnonzero(labels >= 0)
        near = np.flatnonzero(np.diff(spoken) <= _PAUSE_BLOCKS)
        changes = np.zeros((len(every), len(every)))
        np.add.at(changes, (labels[spoken[near]], labels[spoken[near + 1]]), 1)
        position = self.position
        if position is not None:
            position = np.array([position[labels == k].sum(0) for k in every])
        return Clusters(moments, position, self.prior, changes + changes.T)


def to_blocks(mask: np.ndarray) -> np.ndarray:
    """The blocks of which a mask of frames covers at least half."""
    return (
        np.pad(mask, (0, -len(mask) % BLOCK_FRAMES)).reshape(-1, BLOCK_FRAMES).sum(1)
        >= BLOCK_FRAMES / 2
    )


def gather_evidence(cues: Cues, speech: np.ndarray, delays: np.ndarray | None) -> Evidence:
    """From the mask of speech frames, which is not empty, and delay features by block."""
    frames = np.flatnonzero(speech & (cues.snr >= np.percentile(cues.snr[speech], _QUIET_PERCENT)))
    cepstra = cues.cepstra[frames]
    prior = gaussians.estimate(gaussians.moments(cepstra), np.eye(cepstra.shape[1]), 1)[1]
    if delays is not None:
        delays = soft_unit(delays, to_blocks(speech))
    return Evidence(cepstra, frames // BLOCK_FRAMES, delays, prior)
