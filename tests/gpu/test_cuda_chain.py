"""Lattice-free MMI on a GPU, set against the CPU."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from toy_chain import (
    SHORT,
    toy_graphs,
    toy_hmm,
    toy_stream,
    toy_task,
    train_toy,
    train_toy_on_workers,
)

from meetrec.chain.objective import LfMmi
from meetrec.chain.training import train_chain
from meetrec.neural.options import Architecture, Hardware
from meetrec.neural.placing import on_device

CPU, EXACT, REDUCED = Hardware("cpu", "float32"), Hardware("cuda", "float32"), Hardware("cuda")


def objectives(trained):
    return [row["objective"] for row in trained[1]]


@pytest.mark.parametrize("engine", ["torch", "k2"])
def test_the_objective_and_its_gradient(engine):
    if engine == "k2":
        pytest.importorskip("k2")
    graph, numerators = toy_graphs(19, 70)
    scores, found = torch.randn(19, 70, toy_hmm().tree.num_pdfs), []
    for objective, device in ((LfMmi(graph), "cpu"), (LfMmi(graph, 0.1, engine, "cuda"), "cuda")):
        own = scores.to(device, copy=True).requires_grad_()
        log_prob = objective(own, numerators).log_prob
        log_prob.sum().backward()
        found.append((log_prob.detach().cpu(), own.grad.cpu()))
    torch.testing.assert_close(*found, atol=1e-3, rtol=1e-4)


def test_a_chain_model_trains_resumes_and_scores():
    saved = []
    cpu = train_toy(None, False, CPU, save=saved.append)
    for hardware, resume, tolerance in (
        (EXACT, None, 5e-3),
        (EXACT, saved[0], 5e-3),
        (REDUCED, None, 0.05),
    ):
        found = train_toy(None, False, hardware, resume=resume)
        assert objectives(found) == pytest.approx(objectives(cpu), abs=tolerance)
    frames, placed = toy_stream(7).frames, on_device(cpu[0], torch.device("cuda"))
    np.testing.assert_allclose(placed.scores(frames), cpu[0].scores(frames), atol=0.02)


def test_two_gpus_train_a_chain_model_as_one(gpus, tmp_path):
    if gpus < 2:
        pytest.skip("there is only one GPU")
    together = train_toy_on_workers(tmp_path, replace(EXACT, processes=2))
    assert objectives(together) == pytest.approx(objectives(train_toy(None, False, CPU)), abs=5e-3)


def test_a_chain_network_of_the_size_for_ami(timed):
    scorer, examples, graph = toy_task()
    shape = Architecture("cnn_tdnnf", 1280, 160, 256, 13, 2, channels=64)
    scorer = replace(scorer, network=replace(scorer.network, architecture=shape))
    schedule = replace(SHORT, epochs=4, batch=128, chunk=96, learning_rate=0.001)
    work, seconds = partial(train_chain, scorer, examples, graph, schedule), 4 * 128 * 96 * 0.03
    cpu, cuda = (timed(each.device, seconds, partial(work, each)) for each in (CPU, REDUCED))
    assert objectives(cuda) == pytest.approx(objectives(cpu), abs=0.1)
