"""executor=slurm, sge and pbs against mock commands. local/slurm.sh starts a real Slurm."""

import signal
import socket
import subprocess
import sys
from contextlib import closing, suppress

import psutil
import pytest
import toy_steps as steps
from mock_batch import batch_system, note_gpu

from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware
from meetrec.pipeline.cluster.jobs import BatchSystem
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.experiment import executor_options, make_executor
from meetrec.pipeline.placing import run_placed
from meetrec.pipeline.step import Context
from meetrec.pipeline.store import Store

pytestmark = pytest.mark.slow

SMALL = ("executor.host=127.0.0.1", "executor.jobs=1", "executor.cores=1")


@pytest.fixture
def queue(tmp_path):
    with batch_system(tmp_path / "queue") as folder:
        yield folder


def section(kind, *overrides):
    overrides = ["recipe=demo", f"executor={kind}", *SMALL, *overrides]
    return load_config(hydra_overrides(overrides))["executor"]


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["-p big", "--cpus-per-task=3", "--mem=12G", "--gres=gpu:2"]),
        ("sge", ["-q big", "-pe smp 3", "-l mem_free=12G", "-l gpu=2"]),
        ("pbs", ["-q big", "-l select=1:ncpus=3:mem=12gb:ngpus=2"]),
    ],
)
def test_only_a_networks_job_asks_for_gpus(queue, kind, lines):
    options = section(kind, "executor.gpu_queue=big", "executor.directives=['-A speech']")
    system = BatchSystem(executor_options(options), queue)
    plain, network = (system.script("w", ["tls://127.0.0.1:1"], 3, gpus) for gpus in (0, 2))
    header = [line.split(" ", 1)[1] for line in network.splitlines()[1:] if line[:1] == "#"]
    assert {*lines, "-A speech"} <= set(header) and network.count("select=") <= 1
    assert "gpu" not in plain.partition("\ncd ")[0] and " big\n" not in plain


def test_a_hung_worker_ends_with_its_job(queue):
    system = BatchSystem(executor_options(section("slurm")), queue)
    with socket.create_server(("127.0.0.1", 0)) as scheduler:
        address = f"tcp://127.0.0.1:{scheduler.getsockname()[1]}"
        script = system.script(
            "w", [address, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"], 1, 0
        )
        with subprocess.Popen(["bash", "-c", script]) as job:
            (worker,) = steps.eventually(psutil.Process(job.pid).children)
            worker.suspend()
            job.terminate()
    try:
        steps.eventually(lambda: not worker.is_running() or worker.status() == "zombie", 10)
    finally:
        with suppress(psutil.NoSuchProcess):
            worker.kill()


def test_a_lost_job_is_replaced_and_a_team_has_its_own(queue, tmp_path):
    store = Store(tmp_path / "store")
    job = steps.add_noise("sum", mark=str(tmp_path / "died"), with_parent=True)
    with closing(make_executor(section("sge"), tmp_path / "it's (new)")) as executor:
        assert not list(queue.glob("*.job"))
        store.run([job], executor)
        assert len(list(queue.glob("*.script"))) == 2
        (member,) = executor.together(steps.where, [(0,)], Hardware("cuda"))
        assert member.value[0] == 0 and len(list(queue.glob("*.job"))) == 1
    assert sum("-l gpu=1" in file.read_text() for file in queue.glob("*.script")) == 1
    assert not list(queue.glob("*.job")) and not list(tmp_path.rglob("key"))


def test_a_decoding_step_asks_for_gpus_and_its_worker_takes_the_interface(queue, tmp_path):
    options = section("slurm", "executor.host=null", "executor.interface=lo")
    tasks = {tmp_path / str(n): tmp_path / str(n) for n in range(3)}
    with closing(make_executor(options, tmp_path)) as executor:
        context = Context("pass", tmp_path, tmp_path, tmp_path, executor)
        run_placed(context, Hardware("cuda", threads=3, processes=2), note_gpu, tasks)
    assert [file.read_text() for file in tasks] == ["0", "1", "0"]
    (script,) = (file.read_text() for file in queue.glob("*.script"))
    assert "--gres=gpu:2\n" in script and "--cpus-per-task=6\n" in script
    assert "tls://127.0.0.1:" in script and "--interface lo" in script and "--host" not in script


@pytest.mark.parametrize(
    ("kind", "override", "message"),
    [
        ("slurm", "executor.queue=no-such-queue", "sbatch refused the job: invalid partition"),
        (
            "pbs",
            "executor.setup=['exit 1']",
            "jobs end before they reach the scheduler at 127.0.0.1",
        ),
    ],
)
def test_jobs_that_cannot_run_end_the_run(queue, tmp_path, kind, override, message):
    executor = make_executor(section(kind, "executor.jobs=3", override), tmp_path)
    with closing(executor), pytest.raises(MeetrecError, match=message):
        executor.sum(steps.where, [(0,)])
    assert not list(queue.glob("*.job"))


@pytest.mark.parametrize(
    ("end", "how", "jobs"),
    [
        (signal.SIGINT, ["executor=slurm", *SMALL, "executor.jobs=2"], 2),
        (signal.SIGTERM, ["-m", "hydra/launcher=submitit_slurm", "search.min_active=9,11"], 1),
    ],
)
def test_an_interrupted_run_leaves_no_job_queued(queue, tmp_path, end, how, jobs):
    (queue / "held").touch()
    command = [sys.executable, "-m", "meetrec", "run", "recipe=demo", "condition=ihm", *how]
    with subprocess.Popen([*command, f"exp_dir={tmp_path}"], stderr=subprocess.PIPE) as run:
        try:
            assert b"submitted jobs" in run.stderr.readline()
            assert len(list(queue.glob("*.job"))) == jobs
        finally:
            run.send_signal(end)
        assert run.stderr.read() == b"meetrec: interrupted\n"
    assert run.returncode == 130 and not list(queue.glob("*.job"))
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["executor=dask"], "address must be the scheduler's"),
        (["executor=slurm", *SMALL, "executor.jobs=0"], "jobs must be a whole number"),
        (["am=tdnnf", "models.tdnnf.nodes=2"], "nodes must divide it"),
        (["am=tdnnf", "models.tdnnf={nodes: 2, processes: 2}"], "nodes=2 needs a cluster"),
    ],
)
def test_a_mistake_gets_one_line(cli, tmp_path, overrides, message):
    status, _, error = cli("run", "recipe=demo", "condition=ihm", f"exp_dir={tmp_path}", *overrides)
    assert status == 1 and message in error and error.count("\n") == 1


def test_a_missing_batch_system_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MeetrecError, match="executor=pbs needs qsub on the PATH"):
        make_executor(section("pbs"), tmp_path)
