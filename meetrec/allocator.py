"""Tune glibc's malloc for networks that allocate and free the same large tensors again and again.

By default it returns them to the system at once, so that each use pays for page faults. The
settings hold for the rest of the process, so they are for meetrec's own workers.
"""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_MIB = 1 << 20


def keep_freed_memory(huge_tensors: bool = False) -> None:
    """Raise glibc's trim and mmap thresholds, for tensors up to 32 MiB or `huge_tensors` to 1 GiB.

    A thread's own arena cannot hold a tensor over 64 MiB, so for huge ones the threads that start
    after this call share the main arena.
    """
    settings = {_M_TRIM_THRESHOLD: 512 * _MIB, _M_MMAP_THRESHOLD: 32 * _MIB}
    if huge_tensors:
        settings |= {_M_MMAP_THRESHOLD: 1024 * _MIB, _M_ARENA_MAX: 1}
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, value in settings.items():
            mallopt(parameter, value)
