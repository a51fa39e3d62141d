"""The layers that researchers use, in a plain torch module."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from toy_networks import toy_examples, toy_network, toy_shard

from meetrec.errors import MeetrecError
from meetrec.neural import trainer, training
from meetrec.neural.modules import build_module
from meetrec.neural.options import Architecture, Hardware, Schedule
from meetrec.pipeline.options import build
from meetrec.pipeline.records import load_record, save_record

ZOO = """
import random
import numpy as np
import torch
from torch import nn

class Recurrent(nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.gru, self.lstm = nn.GRU(inputs, 8, batch_first=True), nn.LSTM(8, 8, batch_first=True)
        self.last = nn.Linear(8, outputs)

    def forward(self, steps):
        return self.last(self.lstm(self.gru(steps)[0])[0])

class Spectral(nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.layers = nn.Sequential(nn.BatchNorm2d(1), nn.Conv2d(1, 3, 3, padding=1), nn.PReLU())
        self.last = nn.LazyLinear(outputs)
        self.gain = nn.Parameter(torch.tensor(1.0))
        self.register_buffer("floor", torch.tensor(-30, dtype=torch.bfloat16))

    def forward(self, steps):
        maps = self.layers(steps[:, None]).transpose(1, 2).flatten(2)
        return self.gain * self.last(maps).clamp(min=self.floor)

class Projected(nn.Linear):
    def __init__(self, inputs, outputs):
        super().__init__(inputs, outputs)
        self.register_buffer("gains", torch.randn(inputs), persistent=False)
        self.order, self.shift = np.random.permutation(inputs), random.random()

    def forward(self, steps):
        return super().forward(self.gains * steps[..., self.order] + self.shift)

def transformer(inputs, outputs):
    first = nn.utils.parametrizations.weight_norm(nn.Linear(inputs, 8))
    layer = nn.TransformerEncoderLayer(8, 2, 16, batch_first=True)
    return nn.Sequential(first, layer, nn.Linear(8, outputs))
"""


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("kind", ["zoo.Recurrent", "zoo.Spectral", "zoo.transformer"])
def test_it_learns_and_is_stored(own_code, tmp_path, monkeypatch, kind, dtype):
    own_code(zoo=ZOO)
    monkeypatch.setattr(trainer, "product_type", lambda *_: dtype)
    network = zoo_network(kind)
    schedule = Schedule(epochs=2, batch=16, chunk=16, learning_rate=0.05)
    trained = training.train(network, toy_examples(), schedule, Hardware("cpu"))
    save_record(tmp_path / "n.npz", "network", trained.network)
    frames, labels = toy_shard(5, runs=40)
    right = load_record(tmp_path / "n.npz", "network")(frames).argmax(1) == labels - 1
    assert right.mean() > (labels == 1).mean() + 0.1  # which is the commonest class


def zoo_network(kind):
    return replace(toy_network("tdnnf"), architecture=build(Architecture, {"kind": kind}, "it"))


def weights_of(module):
    return {name: value.numpy() for name, value in module.state_dict().items()}


@pytest.mark.parametrize("seed", [0, 7])
def test_random_constants_that_are_not_stored_are_the_same_in_decoding(own_code, seed):
    own_code(zoo=ZOO)
    network, before = zoo_network("zoo.Projected"), np.random.get_state()[1].copy()
    trained = build_module(network, seed)
    assert (np.random.get_state()[1] == before).all()
    np.random.rand()  # as in another process
    loaded = build_module(replace(network, weights=weights_of(trained)))
    steps = torch.ones(1, 3, trained.net.in_features).cumsum(2)
    assert torch.equal(trained.net(steps), loaded.net(steps))
    assert not torch.equal(trained.net.weight, build_module(network, seed + 1).net.weight)


def test_weights_that_no_longer_fit_are_named(own_code):
    own_code(zoo=ZOO)
    network = zoo_network("zoo.Projected")
    weights = weights_of(build_module(network)) | {"net.bias": np.zeros(99, np.float32)}
    with pytest.raises(MeetrecError, match=r"do not fit zoo\.Projected .* net\.bias"):
        build_module(replace(network, weights=weights))
