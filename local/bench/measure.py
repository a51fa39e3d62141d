"""What one side of a benchmark cost, and how good its answer was."""

import os
import resource
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Measurement:
    cpu_seconds: float
    peak_mb: float
    accuracy: dict[str, object]


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The result, and the CPU seconds of this process and its children."""
    before = time.process_time() + sum(os.times()[2:4])
    return work(), time.process_time() + sum(os.times()[2:4]) - before


def of_this_process(cpu_seconds: float, **accuracy: object) -> Measurement:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Measurement(cpu_seconds, peak, accuracy)


def run_command(command: Sequence[object]) -> tuple[str, float, float]:
    """Its output, CPU seconds and peak megabytes."""
    words = list(map(str, command))
    process = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    assert process.stdout
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {' '.join(words)}")
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
