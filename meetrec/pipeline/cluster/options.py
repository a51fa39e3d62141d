"""The `executor` section of the configuration."""

import re
from dataclasses import dataclass
from typing import Literal

from meetrec.checks import check_count, check_range
from meetrec.errors import MeetrecError


@dataclass(frozen=True)
class LocalOptions:
    kind: Literal["local"] = "local"
    workers: int | None = None  # processes; by default one for each core

    def __post_init__(self) -> None:
        if self.workers is not None:
            check_count("workers", self.workers)


@dataclass(frozen=True)
class DaskOptions:
    kind: Literal["dask"]
    address: str | None = None  # of a running scheduler, as `tcp://HOST:PORT`

    def __post_init__(self) -> None:
        scheme, _, place = (self.address or "").rpartition("://")
        host, _, port = place.rpartition(":")
        if scheme not in ("", "tcp", "tls") or not host or not port.isdigit():
            raise MeetrecError("address must be the scheduler's, as tcp://HOST:PORT")


@dataclass(frozen=True)
class BatchOptions:
    """conf/executor/batch has the meanings. A request may hold {cores}, {memory_gb} and {gpus}."""

    kind: Literal["slurm", "sge", "pbs"]
    jobs: int  # worker jobs kept in the queue while there are tasks
    cores: int  # of each job, which runs this many tasks at once
    core_memory_gb: float  # to request for each core
    walltime: str  # of each job, as HH:MM:SS; a job that ends is replaced
    queue: str | None
    gpu_queue: str | None  # for jobs that need GPUs; by default `queue`
    request: tuple[str, ...]  # header lines that ask for `{cores}` and `{memory_gb}`
    gpu_request: tuple[str, ...]  # in place of `request` for GPU jobs; also takes `{gpus}`
    directives: tuple[str, ...]  # more lines for every job's header, such as an account
    setup: tuple[str, ...]  # shell lines that run before the worker, such as `module load`
    host: str | None  # this machine, as the nodes reach it; by default its host name
    interface: str | None = None  # the workers' network interface, such as ib0

    def __post_init__(self) -> None:
        check_count("jobs", self.jobs, most=10_000)
        check_count("cores", self.cores, most=1024)
        check_range("core_memory_gb", self.core_memory_gb, 0.1, 10_000)
        if self.interface is not None and not re.fullmatch(r"\w[\w.:@-]*", self.interface):
            raise MeetrecError(f"interface must be a name such as ib0, not {self.interface!r}")
