"""What runs in a Dask worker: it hands each task to a process of its own, and holds bytes.

So it answers the scheduler while Kaldi's code holds the GIL for an hour, outlives a crash, and can
stop a running task. Neither it nor the scheduler imports any numerics.
"""

import multiprocessing
import os
import pickle
import threading
from collections.abc import Sequence

import psutil

from meetrec.errors import MeetrecError
from meetrec.pipeline.workers import Workers, retried

_lock = threading.Lock()
_by_owner: dict[str, Workers] = {}  # an owner is a run, or one of its process groups


def _workers(owner: str) -> Workers:
    with _lock:
        if owner not in _by_owner:
            multiprocessing.current_process().daemon = False  # a daemon cannot have children
            os.environ.pop("MALLOC_TRIM_THRESHOLD_", None)  # set by Dask; it slows large arrays
            for workers in _by_owner.values():
                workers.end_idle()  # a run that was killed could not end its own
            _by_owner[owner] = Workers()
        return _by_owner[owner]


def _call(function: bytes, *arguments: bytes) -> bytes:
    return pickle.dumps(pickle.loads(function)(*map(pickle.loads, arguments)), protocol=5)


def run(owner: str, function: bytes, *arguments: bytes) -> bytes:
    return retried(lambda: _workers(owner).run(_call, function, *arguments))


def _interface(host: str) -> str:
    for name, addresses in psutil.net_if_addrs().items():
        if any(each.address == host for each in addresses):
            return name
    raise MeetrecError(f"no network interface has the worker's address, {host}")


def run_together(owner: str, functions: Sequence[bytes], host: str) -> list[bytes]:
    """Run this node's ranks. Gloo and NCCL use the interface on which the worker listens."""
    names = ("GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME")
    environment = {name: os.environ.get(name) or _interface(host) for name in names}
    return _workers(owner).together(_call, [(each,) for each in functions], environment)


def stop(owners: Sequence[str]) -> None:
    """Kill these owners' processes, and refuse any of their tasks that arrive later."""
    with _lock:
        stopped = [_by_owner.setdefault(owner, Workers()) for owner in owners]
    for workers in stopped:
        workers.close()
