"""Mixtures evaluated at chosen (frame, pdf) pairs only."""

import numpy as np

from meetrec.grouping import group_by
from meetrec.hmm.mixtures import Mixtures, exponentiate
from meetrec.jit import vector_kernel

_CHUNK_FRAMES = 256


def score_states(
    mixtures: Mixtures, frames: np.ndarray, frame: np.ndarray, pdf: np.ndarray
) -> np.ndarray:
    """The same as `mixtures.scores(frames)[frame, pdf]`."""
    return _evaluate(mixtures, frames, frame, pdf, np.empty((0, 0), np.float32))[0]


def posterior_averages(
    mixtures: Mixtures, frames: np.ndarray, frame: np.ndarray, pdf: np.ndarray, table: np.ndarray
) -> np.ndarray:
    """For each pair, the rows of `table` [Gaussians, columns] averaged by Gaussian posterior."""
    return _evaluate(mixtures, frames, frame, pdf, np.ascontiguousarray(table, np.float32))[1]


def _evaluate(
    mixtures: Mixtures, frames: np.ndarray, frame: np.ndarray, pdf: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    expanded = np.hstack([frames, frames**2, np.ones((len(frames), 1))], dtype=np.float32)
    pairs = frame.astype(np.int32), pdf.astype(np.int32)
    return _by_pdf(mixtures.natural, mixtures.offsets, expanded, *pairs, table)


@vector_kernel
def _by_pdf(
    natural: np.ndarray,
    offsets: np.ndarray,
    expanded: np.ndarray,
    frame: np.ndarray,
    pdf: np.ndarray,
    table: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    order, bounds = group_by(pdf, len(offsets) - 1)
    scores = np.empty(len(pdf), np.float32)
    averages = np.empty((len(pdf), table.shape[1]), np.float32)
    rows = np.empty((_CHUNK_FRAMES, natural.shape[1]), np.float32)
    peak, total = np.empty(_CHUNK_FRAMES, np.float32), np.empty(_CHUNK_FRAMES, np.float32)
    for own in range(len(offsets) - 1):
        for start in range(bounds[own], bounds[own + 1], _CHUNK_FRAMES):
            chunk = order[start : min(start + _CHUNK_FRAMES, bounds[own + 1])]
            for i in range(len(chunk)):
                row, source = rows[i], expanded[frame[chunk[i]]]
                for d in range(len(row)):
                    row[d] = source[d]
            shares = natural[offsets[own] : offsets[own + 1]] @ rows[: len(chunk)].T
            exponentiate(shares, peak, total)
            for i in range(len(chunk)):
                scores[chunk[i]] = peak[i] + np.log(total[i])
            if len(table):
                sums = shares.T @ table[offsets[own] : offsets[own + 1]]
                for i in range(len(chunk)):
                    for d in range(table.shape[1]):
                        averages[chunk[i], d] = sums[i, d] / total[i]
    return scores, averages
