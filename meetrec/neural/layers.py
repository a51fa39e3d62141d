"""What the torch modules share. Shapes are [chunks, frames, dimensions]."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from meetrec.neural.network import Network


class Head(NamedTuple):
    """One term of the loss. `logits` are [chunks, steps, (parallel classifiers,) classes]."""

    logits: Tensor
    target: str
    weight: float = 1.0


class FrameModule(nn.Module):
    """Its input has `reach` frames of margin on each side. Upper layers pad with zeros.

    Layers whose name ends in `output` are trained by Adam, and other matrices by Muon.
    """

    output_size: int
    upper_reach = 0  # steps of `stride` frames that the upper layers see on each side
    dropout_size = 0

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.reach, self.stride = network.architecture.reach, network.architecture.stride

    def forward(self, frames: Tensor, dropout: Tensor | None = None) -> list[Head]:
        """For training: the heads at every `stride`-th frame, the main one first."""
        return self.heads(self.windows(frames, self.stride), dropout)

    def every_frame(self, frames: Tensor) -> Tensor:
        return self.outputs(self.windows(frames, 1), self.stride)

    def windows(self, frames: Tensor, hop: int) -> Tensor:
        """[chunks, steps, dimensions, 2 * reach + 1]"""
        return frames.unfold(1, 2 * self.reach + 1, hop)

    def heads(self, windows: Tensor, dropout: Tensor | None) -> list[Head]:
        raise NotImplementedError

    def outputs(self, windows: Tensor, spacing: int) -> Tensor:
        """`spacing` is the number of windows in a stride."""
        raise NotImplementedError

    def constrain(self) -> None:
        """Called every few updates."""


def delay(values: Tensor, steps: int) -> Tensor:
    """Row t of the result is row t - steps, or zero."""
    length = values.shape[1]
    if steps >= 0:
        return functional.pad(values, (0, 0, steps, 0))[:, :length]
    return functional.pad(values, (0, 0, 0, -steps))[:, -steps:]


def activate(values: Tensor) -> Tensor:
    """Layer normalisation keeps chunks independent, so a batch can be split among processes."""
    return functional.layer_norm(torch.relu(values), values.shape[-1:])
