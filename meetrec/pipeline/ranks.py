"""Running a network's training on the processes, nodes and GPUs that its Hardware asks for."""

import shutil
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from meetrec.neural.curves import curves_in
from meetrec.neural.options import Hardware
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.step import Context
from meetrec.pipeline.workers import WorkerDied, retried

Result = TypeVar("Result")
_KIND = "network checkpoint"
_CURVES = "tensorboard"


def _run_rank(
    rank: int,
    train: Callable[..., Any],
    hardware: Hardware,
    checkpoint: Path,
    curves: Path,
    rendezvous: Path,
) -> Any:
    from meetrec.neural.devices import process_group

    # Read before the rendezvous, when no rank can have written a newer checkpoint.
    resume = load_record(checkpoint, _KIND) if checkpoint.exists() else None
    with process_group(hardware, rank, rendezvous), curves_in(curves):
        result = train(resume=resume, save=partial(save_record, checkpoint, _KIND), rank=rank)
    return None if rank else result


def train_on(
    context: Context, hardware: Hardware, checkpoint: Path, train: Callable[..., Result]
) -> Result:
    """Call `train(resume=, save=, rank=)` in each process, and return what rank 0 does.

    `train` is a module-level function, or a partial of one, and runs inside the process group.
    `resume` is the latest Checkpoint that it gave to `save`, or None. If a process dies, all start
    again from there. `checkpoint` is a file under `context.scratch`; the step must be parallel.
    """

    def updates_saved() -> int:
        return load_record(checkpoint, _KIND).step if checkpoint.exists() else 0

    def attempt() -> Result:
        if saved := updates_saved():
            context.say(f"resuming after update {saved:,}")
        rendezvous = context.scratch / f"rendezvous-{uuid.uuid4().hex}"
        shared = train, hardware, checkpoint, context.scratch / curves, rendezvous
        if not own_processes:
            return context.map(_run_rank, [0], *shared)[0]
        assert context.executor, "only a step with parallel=True has workers"
        calls = [(rank, *shared) for rank in range(hardware.processes)]
        results = context.executor.together(_run_rank, calls, hardware)
        first, *_ = [context.charge(result) for result in results]
        return first

    # TensorBoard names a run by its folder. One step may train several networks.
    curves = Path(_CURVES, context.label.replace("/", "_"), checkpoint.parent.name)
    curves = curves.parent if checkpoint.parent == context.scratch else curves
    own_processes = hardware.nodes * hardware.cores > 1 or hardware.device == "cuda"
    while True:  # a long training may outlast any number of batch jobs
        before = updates_saved()
        try:
            result = retried(attempt) if own_processes else attempt()  # executors retry a task
            break
        except WorkerDied:
            if updates_saved() == before:
                raise
    if (context.scratch / curves).is_dir() and context.out != context.scratch:
        shutil.copytree(context.scratch / curves, context.out / curves, dirs_exist_ok=True)
    return result
