"""Numba decorators for hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from meetrec.kernel_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., object])


def _compiled(function: Function, **options: Any) -> Function:
    return cache_on_disk(numba.njit(nogil=True, error_model="numpy", **options)(function))


def kernel(function: Function) -> Function:
    """Compile with Numba on first use, cached on disk, with IEEE arithmetic."""
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered, so that loops vectorise. Infinities still work."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz", "arcp"})
