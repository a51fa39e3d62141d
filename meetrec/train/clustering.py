"""Likelihood-based clustering of single Gaussians, given as sums of (x, x², 1)."""

import numpy as np

_VARIANCE_FLOOR = 0.01


def log_likelihood(sums: np.ndarray) -> np.ndarray:
    """Of each item's frames under its own Gaussian, up to a constant per frame."""
    size = sums.shape[-1] // 2
    counts = np.maximum(sums[..., -1:], 1e-10)
    variances = sums[..., size:-1] / counts - (sums[..., :size] / counts) ** 2
    return -0.5 * sums[..., -1] * np.log(np.maximum(variances, _VARIANCE_FLOOR)).sum(axis=-1)


def merge_closest(sums: np.ndarray, max_loss: float = np.inf) -> list[tuple[int, int]]:
    """Agglomerate while a merge loses under `max_loss`. The second of a pair joins the first."""
    sums, own = sums.copy(), log_likelihood(sums)
    loss = own[:, None] + own - np.array([log_likelihood(row + sums) for row in sums])
    np.fill_diagonal(loss, np.inf)
    merges = []
    while loss.min() < max_loss:
        kept, gone = sorted(map(int, np.unravel_index(loss.argmin(), loss.shape)))
        merges.append((kept, gone))
        sums[kept] += sums[gone]
        own[kept], own[gone] = log_likelihood(sums[kept]), np.inf
        loss[kept] = loss[:, kept] = own[kept] + own - log_likelihood(sums[kept] + sums)
        loss[gone] = loss[:, gone] = loss[kept, kept] = np.inf
    return merges


def nested_classes(sums: np.ndarray) -> list[list[int]]:
    """Every item alone, and every cluster that agglomeration forms on its way to a single one."""
    members = [[item] for item in range(len(sums))]
    classes = list(members)
    for kept, gone in merge_closest(sums):
        members[kept] = members[kept] + members[gone]
        classes.append(members[kept])
    return classes
