"""Batch jobs that each hold one Dask worker. dask-jobqueue writes their scripts."""

import math
import re
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

from meetrec.errors import MeetrecError
from meetrec.pipeline.cluster.options import BatchOptions

# For each system: dask-jobqueue's job class, the command that polls a job, and fixed directives.
_SYSTEMS = {
    "slurm": ("SLURMJob", ["squeue", "--noheader", "--jobs"], []),
    "sge": ("SGEJob", ["qstat", "-j"], ["-V", "-S /bin/bash"]),
    "pbs": ("PBSJob", ["qstat"], ["-V", "-j oe"]),
}
# Dask's profiler and tick timer would keep a few percent of a core busy in every process.
QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}
_EXPORTS = [f"export DASK_{key.upper().replace('.', '__')}={value}" for key, value in QUIET.items()]
# A worker has nothing to save. One that gets SIGTERM while it closes hangs, and outlives its job.
_KILL_WITH_JOB = "trap 'kill -KILL $!' TERM"


def _job_class(kind: str, name: str) -> Any:
    with patch("signal.signal"):  # on import, dask-jobqueue makes Ctrl-C exit with status 0
        return getattr(import_module(f"dask_jobqueue.{kind}"), name)


@dataclass
class BatchJob:
    name: str  # its worker's
    id: str
    joined: bool = False
    submitted: float = field(default_factory=time.monotonic)
    polled: float = field(default_factory=time.monotonic)  # the last squeue or qstat


class BatchSystem:
    def __init__(self, options: BatchOptions, logs: Path) -> None:
        self._options, self._logs = options, logs
        name, self._show, self._directives = _SYSTEMS[options.kind]
        self._class = _job_class(options.kind, name)
        for command in (self._class.submit_command, self._class.cancel_command, self._show[0]):
            if not shutil.which(command):
                raise MeetrecError(f"executor={options.kind} needs {command} on the PATH")

    def _call(self, *command: str, script: str = "") -> subprocess.CompletedProcess[str]:
        """Run in `logs`, so that job logs go there, and in a new session, to escape Ctrl-C."""
        return subprocess.run(
            command,
            input=script,
            cwd=self._logs,
            capture_output=True,
            text=True,
            start_new_session=True,
        )

    def script(self, name: str, worker: Sequence[str], cores: int, gpus: int) -> str:
        """`worker` is the scheduler's address and the worker's other arguments, as shell words."""
        options, memory_gb = self._options, math.ceil(cores * self._options.core_memory_gb)
        request = list(options.gpu_request if gpus else options.request)
        for key, value in {"cores": cores, "memory_gb": memory_gb, "gpus": gpus}.items():
            request = [line.replace(f"{{{key}}}", str(value)) for line in request]
        prologue = [f"cd {shlex.quote(str(Path.cwd()))}", *_EXPORTS, *options.setup, _KILL_WITH_JOB]
        job = self._class(
            worker[0],
            name=name,
            job_name="meetrec",
            cores=cores,
            processes=1,
            memory=f"{memory_gb}GiB",
            walltime=options.walltime,
            queue=(gpus and options.gpu_queue) or options.queue,
            job_directives_skip=["select="],  # PBS takes one such line, which must hold the GPUs
            job_extra_directives=[*self._directives, *request, *options.directives],
            job_script_prologue=prologue,
            worker_command="dask worker",
            worker_extra_args=["--no-nanny", "--no-dashboard", *worker[1:]],
        )
        return f"{job.job_script().rstrip()} &\nwait $!\n"  # a trap can interrupt only `wait`

    def submit(self, name: str, worker: Sequence[str], cores: int, gpus: int = 0) -> BatchJob:
        command = self._class.submit_command
        reply = self._call(command, script=self.script(name, worker, cores, gpus))
        if reply.returncode or not (found := re.search(self._class.job_id_regexp, reply.stdout)):
            cause = " ".join((reply.stderr or reply.stdout).split())
            raise MeetrecError(f"{command} refused the job: {cause}")
        return BatchJob(name, found["job_id"])

    def has_ended(self, job: BatchJob) -> bool:
        """Poll the queue, less often the longer the job has waited."""
        now = time.monotonic()
        if now - job.polled < 2 + (now - job.submitted) / 4:
            return False
        job.polled, reply = now, self._call(*self._show, job.id)
        if reply.returncode:
            return not re.search("connect|contact|timed out", reply.stderr)  # it may still run
        return not reply.stdout.strip()

    def cancel(self, jobs: Sequence[BatchJob]) -> None:
        if jobs:
            self._call(self._class.cancel_command, *(job.id for job in jobs))
