"""The layers that researchers use, in a plain torch module."""

from dataclasses import replace

import pytest
import torch
from toy_networks import toy_examples, toy_network, toy_shard

from meetrec.neural import training
from meetrec.neural.options import Architecture, Hardware, Schedule
from meetrec.pipeline.options import build
from meetrec.pipeline.records import load_record, save_record

ZOO = """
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

def transformer(inputs, outputs):
    first = nn.utils.parametrizations.weight_norm(nn.Linear(inputs, 8))
    layer = nn.TransformerEncoderLayer(8, 2, 16, batch_first=True)
    return nn.Sequential(first, layer, nn.Linear(8, outputs))
"""


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("kind", ["zoo.Recurrent", "zoo.Spectral", "zoo.transformer"])
def test_it_learns_and_is_stored(own_code, tmp_path, monkeypatch, kind, dtype):
    own_code(zoo=ZOO)
    monkeypatch.setattr(training, "product_type", lambda *_: dtype)
    network = replace(toy_network("tdnnf"), architecture=build(Architecture, {"kind": kind}, "it"))
    schedule = Schedule(epochs=2, batch=16, chunk=16, learning_rate=0.05)
    trained = training.train(network, toy_examples(), schedule, Hardware("cpu"))
    save_record(tmp_path / "n.npz", "network", trained.network)
    frames, labels = toy_shard(5, runs=40)
    right = load_record(tmp_path / "n.npz", "network")(frames).argmax(1) == labels - 1
    assert right.mean() > (labels == 1).mean() + 0.1  # which is the commonest class
