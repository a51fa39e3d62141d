"""A Dask scheduler of the run's own, whose workers are jobs of Slurm, SGE or PBS."""

import ipaddress
import itertools
import logging
import shlex
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask.config
import psutil
from distributed import Scheduler, Security, SpecCluster

from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.cluster.dask_executor import DaskExecutor, Resources
from meetrec.pipeline.cluster.jobs import QUIET, BatchJob, BatchSystem
from meetrec.pipeline.cluster.options import BatchOptions
from meetrec.pipeline.workers import ATTEMPTS, Stopped, WorkerDied

_IDLE_SECONDS = 60  # with no task for this long, as during DDP training, task jobs are cancelled
_SETTINGS = {
    "distributed.scheduler.allowed-failures": 5,  # jobs also end at their time limit
    "distributed.scheduler.work-stealing-interval": "200ms",
    "distributed.scheduler.http.routes": [],
}
_log = logging.getLogger(__name__)


def _default_host(interface: str | None) -> str:
    """A login node need not have the workers' interface."""
    addresses = psutil.net_if_addrs().get(interface or "", [])
    own = (each.address for each in addresses if each.family == socket.AF_INET)
    return next(own, socket.gethostname())


def _own_address(options: BatchOptions) -> ipaddress.IPv4Address:
    """The scheduler's address. Given none, Dask would find one by contacting a public host."""
    name = _default_host(options.interface) if options.host is None else options.host
    try:
        address = ipaddress.IPv4Address(socket.gethostbyname(name))
        with socket.socket() as probe:
            probe.bind((str(address), 0))
        if not address.is_unspecified:
            return address
    except (OSError, UnicodeError):
        pass
    raise MeetrecError(f"executor.host must name this machine as the nodes reach it, not {name!r}")


class BatchExecutor(DaskExecutor):
    """Jobs are submitted when a task first waits, and again when they end."""

    def __init__(self, options: BatchOptions, logs: Path) -> None:
        self._options, self._logs = options, logs.absolute()
        self._system = BatchSystem(options, self._logs)
        self._host = host = _own_address(options)
        self._task_needs = {"core": 1}  # DDP jobs lack this resource, so they get no tasks
        self._lock, self._numbers = threading.RLock(), itertools.count()
        self._task_jobs: list[BatchJob] = []
        self._ddp_jobs: list[BatchJob] = []
        self._last_poll, self._last_task, self._failures = -1.0, 0.0, 0
        self._logs.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            # Anyone who can connect to a scheduler can run code as its owner, so require TLS.
            keys = Path(stack.enter_context(tempfile.TemporaryDirectory("", ".keys", self._logs)))
            security = Security.temporary()
            (keys / "key").write_text(security.tls_worker_key)
            (keys / "cert").write_text(security.tls_worker_cert)
            stack.enter_context(dask.config.set(_SETTINGS | QUIET))
            address = stack.enter_context(_scheduler(str(host), security)).scheduler_address
            super().__init__(address, security=security)
            self._resources = stack.pop_all()
        node = str(host) if host.is_loopback else '"$(hostname)"'
        network = ["--interface", options.interface] if options.interface else ["--host", node]
        self._worker = [address, *network, "--dashboard-address", "127.0.0.1:0"]
        for flag, name in {"ca-file": "cert", "cert": "cert", "key": "key"}.items():
            self._worker += [f"--tls-{flag}", shlex.quote(str(keys / name))]

    def _add_job(self, jobs: list[BatchJob], cores: int, gpus: int = 0) -> BatchJob:
        offer = ["--resources", f"core={cores}"] if jobs is self._task_jobs else []
        with self._lock:
            if self._closed:
                raise Stopped
            name = f"meetrec-{next(self._numbers)}"
            jobs.append(self._system.submit(name, [*self._worker, *offer], cores, gpus))
            return jobs[-1]

    def _cancel(self, jobs: list[BatchJob], ended: list[BatchJob]) -> None:
        with self._lock:
            self._system.cancel(ended := [job for job in ended if job in jobs])
            jobs[:] = [job for job in jobs if job not in ended]

    def _addresses(self, jobs: list[BatchJob]) -> dict[str, str]:
        """The connected workers' addresses, by name. Jobs that have ended leave `jobs`."""
        present = {worker["name"]: address for address, worker in self._workers().items()}
        for job in list(jobs):
            if job.name in present:
                if not job.joined:
                    job.joined, self._failures = True, 0
            elif job.joined or self._system.has_ended(job):
                self._failures += not job.joined
                self._cancel(jobs, [job])
                _log.warning("job %s has ended", job.id)
        if self._failures >= ATTEMPTS:
            scheduler = f"the scheduler at {self._host} (executor.host and .interface)"
            raise MeetrecError(f"jobs end before they reach {scheduler}; see {self._logs}")
        return present

    def _poll(self, for_task: bool) -> None:
        with self._lock:
            now = time.monotonic()
            if for_task:
                self._last_task = now
            if now - self._last_poll < 1:
                return
            self._last_poll = now
            self._addresses(self._task_jobs)
            if now - self._last_task > _IDLE_SECONDS:
                self._cancel(self._task_jobs, self._task_jobs)
            elif missing := self._options.jobs - len(self._task_jobs):
                ids = [
                    self._add_job(self._task_jobs, self._options.cores).id for _ in range(missing)
                ]
                _log.info("submitted jobs: %s", " ".join(ids))

    @contextmanager
    def _nodes(self, hardware: Hardware) -> Iterator[dict[str, Resources | None]]:
        """Hold one batch job per node during DDP training."""
        gpus = hardware.per_node if hardware.device == "cuda" else 0
        cores, jobs = hardware.cores, list[BatchJob]()
        with ExitStack() as stack:
            if hardware.nodes > 1:
                stack.enter_context(self._placing)
            stack.callback(self._cancel, self._ddp_jobs, jobs)
            jobs += (self._add_job(self._ddp_jobs, cores, gpus) for _ in range(hardware.nodes))
            _log.info("submitted jobs for a network: %s", " ".join(job.id for job in jobs))
            while True:
                self._poll(for_task=False)
                with self._lock:
                    present = self._addresses(self._ddp_jobs)
                    if any(job not in self._ddp_jobs for job in jobs):
                        raise WorkerDied(f"a job ended before training began; see {self._logs}")
                if all(job.name in present for job in jobs):
                    break
                time.sleep(1)
            yield {present[job.name]: None for job in jobs}

    def close(self) -> None:
        with self._resources as stack:
            for jobs in (self._task_jobs, self._ddp_jobs):
                stack.callback(self._cancel, jobs, jobs)  # also after a second Ctrl-C
            super().close()  # stop tasks now: a cancelled batch job is slow to end


def _scheduler(host: str, security: Security) -> SpecCluster:
    options = {
        "host": host,
        "port": 0,
        "protocol": "tls",
        "security": security,
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
    }
    scheduler = {"cls": Scheduler, "options": options}
    return SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
