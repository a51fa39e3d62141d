"""What keeps a GPU busy, as far as a CPU can show it; and the training curves."""

import multiprocessing
import os
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from toy_networks import KINDS, SIZE, toy_examples, toy_network

from meetrec.errors import MeetrecError
from meetrec.neural import training
from meetrec.neural.batches import Batches
from meetrec.neural.curves import curves_in
from meetrec.neural.layers import Head
from meetrec.neural.optimizer import Optimizer
from meetrec.neural.options import Augmentation, Hardware, Schedule
from meetrec.neural.prefetch import Prefetcher
from meetrec.neural.training import cross_entropy, train

CPU = Hardware("cpu", "float32")
NOISY = Schedule(epochs=2, batch=8, chunk=16, augment=Augmentation(0.1, 0.5, 0.1, 0.1, 0.1, 0.1))


def test_a_process_reads_only_its_share_of_a_batch():
    read, plain = [], toy_examples(speakers=np.random.default_rng(0).random((3, SIZE, SIZE + 1)))
    examples = replace(plain, shard=lambda number: read.append(number) or plain.shard(number))
    batches = Batches(examples, toy_network("tdnnf"), NOISY)
    share = batches.training(5, 48, slice(1, None, 3))
    assert len(read) == 3
    for own, whole in zip(share, batches.training(5, 48), strict=True):
        np.testing.assert_allclose(own, whole[1::3], atol=1e-5)


@pytest.mark.slow
def test_loaders_change_nothing_and_end_with_the_training():
    arguments, saved = (toy_network("tdnnf"), toy_examples(), NOISY), []
    before, alone = multiprocessing.active_children(), train(*arguments, CPU, save=saved.append)
    loaded = train(*arguments, replace(CPU, loaders=2), resume=saved[0])
    np.testing.assert_equal(loaded.network.weights, alone.network.weights)
    assert set(multiprocessing.active_children()) <= set(before)


def test_a_loader_is_another_process_and_its_error_is_one_line():
    def build(step):
        if step == 4:
            raise MeetrecError("a.wav: no such file")
        return step, os.getpid()

    with closing(Prefetcher(build, 9, 1)) as batch_of:
        (two, process), (three, _) = batch_of(2), batch_of(3)
        assert (two, three) == (2, 3) and process != os.getpid()
        with pytest.raises(MeetrecError, match=r"^a\.wav: no such file$"):
            batch_of(4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_an_update_stays_on_its_device_and_never_waits_for_it(kind, monkeypatch):
    """Meta tensors have no values to read, and do not mix with the CPU's."""
    monkeypatch.setattr("meetrec.neural.trainer.choose_device", lambda *_: torch.device("meta"))
    monkeypatch.setattr(torch, "autocast", lambda *_: torch.enable_grad())
    trainer = training._Trainer(toy_network(kind), toy_examples(), NOISY, CPU, 0)
    assert trainer.update(0)["objective"].is_meta


def test_the_gradient_from_bfloat16_logits_is_only_rounded():
    torch.manual_seed(0)
    logits, classes = (8 * torch.randn(4, 50, 2000)).bfloat16(), torch.randint(2000, (4, 50, 1))
    classes[:, ::2] = logits.argmax(-1, keepdim=True)[:, ::2]
    gradients = []
    for each in (logits.clone().requires_grad_(), logits.float().requires_grad_()):
        cross_entropy(Head(each, "pdfs"), classes, torch.ones(4, 50, 1)).backward()
        gradients.append(each.grad)
    assert torch.equal(gradients[0], gradients[1].bfloat16())


def test_stacked_matrices_get_their_own_updates():
    results = []
    for stacks in (False, True):
        torch.manual_seed(0)
        shapes = {"a": (4, 9), "b": (9, 4), "c": (3, 4, 9), "d": (4, 9), "bias": (4,)}
        parameters = {name: torch.randn(shape) for name, shape in shapes.items()}
        optimizer = Optimizer(parameters, 0.1, torch.float32)
        optimizer.stacks = stacks
        for scale, parameter in enumerate(parameters.values(), 1):
            parameter.grad = scale * torch.randn_like(parameter)
        optimizer.update(0, 0.1)
        results.append(parameters)
    torch.testing.assert_close(*results)


def test_tensorboard_reads_the_curves_with_no_point_twice_after_a_resume(tmp_path):
    arguments, saved = (toy_network("tandem"), toy_examples(), replace(NOISY, batch=3), CPU), []
    with curves_in(tmp_path):
        train(*arguments, save=saved.append)
        history = train(*arguments, resume=saved[0]).history
    curves = EventAccumulator(str(tmp_path)).Reload()
    expected = [row["held_out_accuracy"] for row in history]
    assert [p.value for p in curves.Scalars("epoch/held_out_accuracy")] == pytest.approx(expected)
    epoch = saved[0].step
    assert [p.step for p in curves.Scalars("update/objective")] == [20, epoch, 40, 2 * epoch]
