"""What the torch modules share. Shapes are [chunks, frames, dimensions].

The axis `steps` counts time steps, which are `stride` frames apart.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from meetrec.errors import MeetrecError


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
    reach: int  # `build_module` sets these two, from what the architecture declares
    stride: int
    upper_reach = 0  # time steps of `stride` frames that the upper layers see on each side
    dropout_size = 0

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


class PlainModule(FrameModule):
    """Any module from [chunks, steps, inputs] to the logits [chunks, steps, classes] of `target`.

    A time step holds the frames within `stacked` of its own. With a stride, decoding runs the
    module once for each offset, so that its time steps are always as far apart as in training.
    """

    def __init__(
        self, net: nn.Module, target: str, classes: int, stacked: int, context: int
    ) -> None:
        super().__init__()
        self.net, self.target, self.output_size = net, target, classes
        self.stacked, self.upper_reach = stacked, context

    def _logits(self, windows: Tensor) -> Tensor:
        spliced = windows[..., self.reach - self.stacked : self.reach + self.stacked + 1]
        logits = self.net(spliced.transpose(2, 3).flatten(2))
        wanted = (*windows.shape[:2], self.output_size)
        if (found := tuple(getattr(logits, "shape", ()))) != wanted:
            raise MeetrecError(
                f"{type(self.net).__name__} must give a tensor [chunks, steps, outputs], here"
                f" {list(wanted)}, and not {list(found) or type(logits).__name__}."
                " For a lower frame rate, give it a `stride`"
            )
        return logits

    def heads(self, windows: Tensor, dropout: Tensor | None) -> list[Head]:
        return [Head(self._logits(windows), self.target)]

    def outputs(self, windows: Tensor, spacing: int) -> Tensor:
        out = windows.new_empty((*windows.shape[:2], self.output_size), dtype=torch.float32)
        for offset in range(min(spacing, windows.shape[1])):
            out[:, offset::spacing] = self._logits(windows[:, offset::spacing])
        return out.log_softmax(-1)


def delay(values: Tensor, lag: int) -> Tensor:
    """Row t of the result is row t - lag, or zero."""
    length = values.shape[1]
    if lag >= 0:
        return functional.pad(values, (0, 0, lag, 0))[:, :length]
    return functional.pad(values, (0, 0, 0, -lag))[:, -lag:]


def activate(values: Tensor) -> Tensor:
    """Layer normalisation keeps chunks independent, so a batch can be split among processes."""
    return functional.layer_norm(torch.relu(values), values.shape[-1:])
