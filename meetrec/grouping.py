"""A counting sort, for keys that are small integers."""

import numpy as np

from meetrec.jit import kernel


@kernel
def group_by(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The stable order of `keys`, which are below `count`, and where in it each key begins."""
    first = np.zeros(count + 1, np.int64)
    for key in keys:
        if not 0 <= key < count:
            raise IndexError("a key is out of range")
        first[key + 1] += 1
    first = np.cumsum(first)
    order, free = np.empty(len(keys), np.int64), first.copy()
    for item, key in enumerate(keys):
        order[free[key]] = item
        free[key] += 1
    return order, first
