"""One BLAS thread for meetrec's numerics.

The products are small, so more threads gain little on an idle machine. On a busy one they spin
while they wait for each other, which has cost over ten times the CPU time.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

_VARIABLE = "OPENBLAS_NUM_THREADS"


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the BLAS libraries that are already loaded. It also works as a decorator."""
    with threadpool_limits(1, "blas"):
        yield


@contextmanager
def one_blas_thread_from_the_start() -> Iterator[None]:
    """Limit BLAS through the environment, before NumPy and SciPy are imported."""
    if is_ours := _VARIABLE not in os.environ:
        os.environ[_VARIABLE] = "1"
    try:
        yield
    finally:
        if is_ours:
            os.environ.pop(_VARIABLE, None)
