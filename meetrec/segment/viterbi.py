"""The HMM behind every decision over time: any class may follow any other."""

import numpy as np

from meetrec.jit import kernel


def best_path(scores: np.ndarray, shortest: int, penalty: float) -> np.ndarray:
    """The best class of each frame, from finite log likelihoods [frames, classes].

    Every visit to a class lasts at least `shortest` frames (or all, if there are fewer), and every
    change of class costs `penalty`.
    """
    if len(scores) == 0:
        return np.zeros(0, np.int64)
    scores = np.ascontiguousarray(scores, np.float32)
    return _search(scores, min(max(shortest, 1), len(scores)), float(penalty))


def detect(log_odds: np.ndarray, shortest: int, penalty: float) -> np.ndarray:
    """`best_path` for two classes, as a mask of the class that `log_odds` [frames] favours."""
    return best_path(np.stack([np.zeros_like(log_odds), log_odds], 1), shortest, penalty) == 1


@kernel
def _search(scores: np.ndarray, shortest: int, penalty: float) -> np.ndarray:
    frames, classes = scores.shape
    total = np.full(classes, -np.inf)  # of paths whose last visit is long enough already
    recent = np.zeros(classes)  # sum of the last `shortest` scores
    entered = np.zeros((frames, classes), np.bool_)
    best = np.zeros(frames + 1)  # over classes, before each frame
    winner = np.zeros(frames + 1, np.int64)
    for t in range(frames):
        start = t + 1 - shortest
        best[t + 1] = -np.inf
        for k in range(classes):
            recent[k] += scores[t, k]
            total[k] += scores[t, k]
            if start >= 0:
                fresh = best[start] - penalty + recent[k]
                if fresh > total[k]:
                    total[k], entered[t, k] = fresh, True
                recent[k] -= scores[start, k]
            if total[k] > best[t + 1]:
                best[t + 1], winner[t + 1] = total[k], k
    path = np.empty(frames, np.int64)
    end, k = frames, int(winner[frames])
    while end > 0:
        start = end - shortest if entered[end - 1, k] else end - 1
        path[start:end] = k
        if entered[end - 1, k]:
            k = int(winner[start])
        end = start
    return path
