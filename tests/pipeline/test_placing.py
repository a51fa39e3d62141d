"""How decoding steps reach GPUs, with the CPU standing in for one. tests/gpu needs a real one."""

import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from toy_networks import toy_network

from meetrec.features.transforms import Affine
from meetrec.neural.features import NeuralFeatures
from meetrec.neural.network import HybridScorer
from meetrec.neural.options import Hardware
from meetrec.neural.placing import has_network, on_device
from meetrec.pipeline import placing
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.executor import LocalExecutor, measure
from meetrec.pipeline.placing import hardware_if_useful, run_placed
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.step import Context
from meetrec.pipeline.store import ancestry
from meetrec.placement import CPU, NoGpu, Placement

pytestmark = pytest.mark.slow


class InProcess(LocalExecutor):
    def map(self, function, calls):
        return (measure(function, *call) for call in calls)

    def together(self, function, calls, hardware):
        self.asked = hardware
        return list(self.map(function, calls))


@pytest.fixture
def place(tmp_path, monkeypatch):
    """place(hardware) runs seven tasks, of which one is done, and gives each call's arguments."""
    monkeypatch.setattr(placing, "driver_gpus", lambda: 1)
    tasks, lock = {tmp_path / str(n): n for n in range(7)}, threading.Lock()
    (tmp_path / "2").touch()

    def run(hardware, executor=None, needs_torch=False):
        def work(own, placement):
            if needs_torch:
                placement.torch_device()
            with lock:
                calls.append((own, placement))

        calls = []
        with closing(InProcess(1)) as run.executor:
            context = Context("toy", tmp_path, tmp_path, tmp_path, executor or run.executor)
            run_placed(context, hardware, work, tasks, at_once=2)
        return sorted(calls, key=lambda call: call[0])

    return run


def test_each_gpu_takes_its_share_in_batches(place):
    calls = place(Hardware("cuda", threads=3, processes=4, nodes=2))
    first, second = (Placement(gpu, reduced=True, batched=True) for gpu in (0, 1))
    assert calls == [([0, 1], first), ([3, 4], second), ([5, 6], first)]
    assert place.executor.asked.cores == 6
    assert not place(Hardware("cuda", "float32"))[0][1].reduced


def test_auto_takes_a_gpu_only_on_this_machine(place):
    assert place(Hardware("auto"))[0][1].gpu == 0 and place.executor.asked.device == "cuda"
    cluster = SimpleNamespace(map=lambda function, calls: (measure(function, *c) for c in calls))
    on_workers = [([n], CPU) for n in (0, 1, 3, 4, 5, 6)]
    assert place(Hardware("auto"), cluster) == place(Hardware("cpu")) == on_workers


def test_a_gpu_that_cannot_be_used_is_never_passed_over_in_silence(place, monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    with pytest.raises(NoGpu, match="finds 0 GPUs"):
        place(Hardware("cuda"), needs_torch=True)
    assert {placement for _, placement in place(Hardware("auto"), needs_torch=True)} == {CPU}
    assert "decoding on the CPU, although there is a GPU" in caplog.text
    assert (
        hardware_if_useful(Hardware("cuda"), lambda: False) is None and "no network" in caplog.text
    )
    assert hardware_if_useful(Hardware("cuda"), lambda: True) == Hardware("cuda")


def test_a_run_on_a_gpu_that_is_not_there_ends_before_any_work(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("meetrec.placement.driver_gpus", lambda: 0)
    status, _, error = cli("run", "recipe=demo", "device=cuda", f"exp_dir={tmp_path}")
    assert status == 1 and "this machine has 0 GPUs" in error and "CPU s" not in error


def test_the_device_reaches_every_step_that_decodes():
    overrides = ["recipe=demo", "condition=ihm", "device=cuda", "features=ssl", "am=tdnnf"]
    overrides += ["passes.a={pretrained:openai/whisper-tiny}", "passes.b={model:ctc_finetune}"]
    plan = plan_experiment(load_config(hydra_overrides([*overrides, "inference.processes=2"])))
    asked = {job.step.name: job.arguments.get("hardware") for job in ancestry(plan.targets)}
    for name in ("hear_windows", "score_units", "append_encoder", "decode"):
        assert asked[name] == Hardware("cuda", threads=4, processes=2), name


def test_every_network_of_a_model_moves_to_the_device():
    klt, scorer = Affine.identity(4), HybridScorer(toy_network("tdnnf"), np.zeros(4))
    model = scorer, NeuralFeatures((), (toy_network("tandem"), toy_network("hats")), klt)
    assert has_network(model) and not has_network((klt, replace(model[1], networks=())))
    placed = on_device(model, "meta")
    for network in (placed[0].network, *placed[1].networks):
        # All is computed there, and only the copy back fails, since such tensors hold no values.
        with pytest.raises(NotImplementedError, match="Cannot copy out of meta tensor"):
            network(np.zeros((9, 6)))
    frames = np.random.default_rng(0).normal(size=(9, 6))
    np.testing.assert_equal(on_device(scorer, "cpu").scores(frames), scorer.scores(frames))
