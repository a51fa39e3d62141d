"""executor=dask, on a real scheduler and worker processes, all on loopback."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import dask.config
import numpy as np
import psutil
import pytest
import toy_steps as steps
from distributed import Scheduler, SpecCluster
from toy_networks import StoredToys, toy_examples, toy_network

from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware, Schedule
from meetrec.pipeline.cluster.dask_executor import DaskExecutor
from meetrec.pipeline.cluster.jobs import QUIET
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.networks import fit
from meetrec.pipeline.store import Store
from meetrec.pipeline.workers import WorkerDied

pytestmark = pytest.mark.slow

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, address):
        self.address, self.workers = address, []

    def fill(self):
        """Replace the workers that were killed."""
        self.workers = [each for each in self.workers if each.poll() is None]
        command = [sys.executable, "-m", "dask", "worker", self.address, *LOOPBACK, "--no-nanny"]
        command += ["--nthreads", "1", "--no-dashboard", "--resources", "GPU=1"]
        environment = os.environ | {"PYTHONPATH": str(Path(steps.__file__).parent)}
        environment["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
        while len(self.workers) < 2:
            self.workers.append(subprocess.Popen(command, env=environment))


@pytest.fixture(scope="module")
def running_cluster():
    options = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(QUIET),
        SpecCluster(scheduler={"cls": Scheduler, "options": options}) as own,
    ):
        cluster = Cluster(own.scheduler_address)
        cluster.joined = own.scheduler.workers
        yield cluster
        for worker in cluster.workers:
            worker.kill()
            worker.wait()


@pytest.fixture
def cluster(running_cluster):
    running_cluster.fill()
    steps.eventually(lambda: len(running_cluster.joined) == 2)
    return running_cluster


@pytest.fixture
def executor(cluster):
    with closing(DaskExecutor(cluster.address)) as executor:
        yield executor


def test_a_sum_has_the_same_bits_as_a_local_one_though_a_worker_dies(executor, cluster, tmp_path):
    store = Store(tmp_path / "store")
    here = steps.add_noise("here", mark=str(tmp_path / "process"))
    there = steps.add_noise("there", mark=str(tmp_path / "worker"), with_parent=True)
    with closing(LocalExecutor(1)) as local:
        store.run([here], local)
    store.run([there], executor)
    assert (tmp_path / "process").exists() and len(cluster.joined) == 1
    assert (store.path(here) / "text").read_text() == (store.path(there) / "text").read_text()


def test_a_workers_warnings_and_errors_reach_the_user(executor, tmp_path, caplog):
    Store(tmp_path).run([steps.die_halfway("half", mark=str(tmp_path / "died"))], executor)
    assert "half: halfway" in caplog.text
    with pytest.raises(MeetrecError, match="writing: text: No space left"):
        Store(tmp_path).run([steps.fill_the_disk("writing")], executor)
    assert not list(tmp_path.rglob("text"))


def test_steps_run_side_by_side_until_the_executor_closes(executor, cluster, tmp_path):
    marks = [tmp_path / "a", tmp_path / "b"]
    jobs = [steps.sleep("sleep", mark=str(mark)) for mark in marks]
    with ThreadPoolExecutor(1) as threads, closing(executor):
        run = threads.submit(Store(tmp_path / "store").run, jobs, executor)
        steps.eventually(lambda: all(mark.exists() for mark in marks))
    assert "stopped" in str(run.exception())
    assert not any(psutil.pid_exists(int(mark.read_text())) for mark in marks)
    assert len(cluster.joined) == 2


def test_a_team_takes_a_worker_for_each_node_and_ends_with_any(executor, cluster, tmp_path):
    two = Hardware("cuda", processes=2, nodes=2)
    ranks, parents, interfaces = zip(
        *(each.value for each in executor.together(steps.where, [(0,), (1,)], two)), strict=True
    )
    assert (ranks, interfaces) == ((0, 1), ("lo", "lo"))
    assert set(parents) == {worker.pid for worker in cluster.workers}
    with pytest.raises(MeetrecError, match="GPU=2 or more, and finds 0"):
        executor.together(steps.where, [(0,), (1,)], Hardware("cuda", processes=2))
    with pytest.raises(WorkerDied):
        executor.together(steps.where, [(rank, tmp_path / "died") for rank in range(2)], two)


def test_a_network_trained_on_two_nodes_matches_one_process(executor, tmp_path):
    from meetrec.neural.training import train

    network, schedule = toy_network("tdnnf"), Schedule(epochs=1, batch=16, chunk=16)
    context = Context("toy", tmp_path, tmp_path, tmp_path, executor)
    two = Hardware("cpu", "float32", processes=2, nodes=2)
    together = fit(context, network, StoredToys(tmp_path), schedule, two)
    alone = train(network, toy_examples(), schedule, Hardware("cpu", "float32"))
    for name, weights in alone.network.weights.items():
        np.testing.assert_allclose(together.network.weights[name], weights, atol=2e-4)


def test_an4_gives_the_local_result_though_a_worker_is_killed(
    cluster, an4_run, shared_store, tmp_path
):
    system = [
        "system=single",
        "am=mono",
        "sets=[dev]",
        "models.mono={shortest: 100, iterations: 9}",
    ]
    expected = an4_run(*system, "executor.workers=1")["dev", "final"]
    model = (an4_run.folder / "models/mono/model.npz").read_bytes()
    for unpacked in shared_store.glob("reference_segments-*"):
        (tmp_path / unpacked.name).symlink_to(unpacked)

    def kill():
        steps.eventually(lambda: list(tmp_path.glob(".train_ml*/checkpoint.json")), 900)
        cluster.workers[0].kill()

    with ThreadPoolExecutor(1) as threads:
        killed = threads.submit(kill)
        there = ["executor=dask", f"executor.address={cluster.address}", f"store={tmp_path}"]
        found = an4_run(*system, *there)["dev", "final"]
    assert killed.exception() is None and len(cluster.joined) == 1
    assert (found["errors"], found["words"]) == (expected["errors"], expected["words"])
    assert (an4_run.folder / "models/mono/model.npz").read_bytes() == model


def test_a_scheduler_that_does_not_answer_gets_one_line(monkeypatch):
    monkeypatch.setattr("meetrec.pipeline.cluster.dask_executor._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(MeetrecError, match="no Dask scheduler answers"):
            DaskExecutor(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
