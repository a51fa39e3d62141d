"""The `executor` section of the configuration."""

import re
from dataclasses import dataclass
from typing import Literal

from meetrec.checks import check_count, check_range
from meetrec.errors import MeetrecError


@dataclass(frozen=True)
class LocalOptions:
    kind: Literal["local"] = "local"
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_count("workers", self.workers)


@dataclass(frozen=True)
class DaskOptions:
    kind: Literal["dask"]
    address: str | None = None

    def __post_init__(self) -> None:
        scheme, _, place = (self.address or "").rpartition("://")
        host, _, port = place.rpartition(":")
        if scheme not in ("", "tcp", "tls") or not host or not port.isdigit():
            raise MeetrecError("address must be the scheduler's, as tcp://HOST:PORT")


@dataclass(frozen=True)
class BatchOptions:
    """conf/executor/batch has the meanings. A request may hold {cores}, {memory_gb} and {gpus}."""

    kind: Literal["slurm", "sge", "pbs"]
    jobs: int
    cores: int
    core_memory_gb: float
    walltime: str
    queue: str | None
    gpu_queue: str | None
    request: tuple[str, ...]
    gpu_request: tuple[str, ...]
    directives: tuple[str, ...]
    setup: tuple[str, ...]
    host: str | None
    interface: str | None = None

    def __post_init__(self) -> None:
        check_count("jobs", self.jobs, most=10_000)
        check_count("cores", self.cores, most=1024)
        check_range("core_memory_gb", self.core_memory_gb, 0.1, 10_000)
        if self.interface is not None and not re.fullmatch(r"\w[\w.:@-]*", self.interface):
            raise MeetrecError(f"interface must be a name such as ib0, not {self.interface!r}")
