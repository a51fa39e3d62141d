"""These tests skip without a GPU, also in CI; under `make test-gpu` they fail instead."""

import os
import time

import pytest

from meetrec.placement import driver_gpus


@pytest.fixture(autouse=True, scope="module")
def gpus():
    if not (count := driver_gpus()):
        (pytest.fail if os.environ.get("MEETREC_TEST_GPU") else pytest.skip)("there is no GPU")
    return count


@pytest.fixture
def timed(request, capsys):
    """timed("cuda", seconds of speech, work) prints the throughput, and gives work's result."""

    def run(label, seconds, work):
        start = time.perf_counter()
        result = work()
        speed = seconds / (time.perf_counter() - start)
        with capsys.disabled():
            print(f"\n{request.node.name}, {label}: {speed:,.1f} s of speech a second", end=" ")
        return result

    return run
