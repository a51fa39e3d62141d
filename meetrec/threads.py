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
    """Also a decorator. It reaches the libraries that are loaded."""
    with threadpool_limits(1, "blas"):
        yield


@contextmanager
def one_blas_thread_from_the_start() -> Iterator[None]:
    """For a command, which has yet to load NumPy's and SciPy's libraries."""
    if is_ours := _VARIABLE not in os.environ:
        os.environ[_VARIABLE] = "1"
    try:
        yield
    finally:
        if is_ours:
            os.environ.pop(_VARIABLE, None)
