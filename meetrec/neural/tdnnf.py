"""The factorised time-delay network (TDNN-F)."""

import torch
from torch import Tensor, nn

from meetrec.neural.layers import FrameModule, Head, activate, delay

_BYPASS = 0.75
_PHONE_WEIGHT = 0.3


def towards_semi_orthogonal(matrix: Tensor) -> Tensor:
    """Kaldi's floating semi-orthogonal constraint: move M Mᵀ towards a multiple of the identity."""
    gram = matrix @ matrix.T
    scale = gram.square().sum() / gram.trace()
    # 1 at convergence; far from it, full speed overshoots.
    spread = scale * len(gram) / gram.trace()
    speed = torch.where(spread > 1.1, 0.125, 0.5)
    return matrix - speed * (gram @ matrix / scale - matrix)


class _FactorisedLayer(nn.Module):
    """Splices time offsets (-1, 0) into its bottleneck, and (0, 1) out of it."""

    def __init__(self, hidden: int, inner: int) -> None:
        super().__init__()
        self.narrow = nn.Parameter(nn.init.orthogonal_(torch.empty(inner, 2 * hidden)))
        self.widen = nn.Linear(2 * inner, hidden)

    def forward(self, values: Tensor, spacing: int) -> Tensor:
        # Both taps in one product: shifting the narrow result is cheaper than splicing the input.
        taps = nn.functional.linear(values, torch.cat(self.narrow.chunk(2, dim=1)))
        past, present = taps.chunk(2, dim=-1)
        inner = delay(past, spacing) + present
        return activate(self.widen(torch.cat([inner, delay(inner, -spacing)], dim=-1)))


class Convolutions(nn.Module):
    """Three convolutions over the bands. The last two halve them, and span three time steps.

    Filters are kept as matrices, which is what Muon trains.
    """

    upper_reach = 2

    def __init__(self, bands: int, window: int, channels: int) -> None:
        super().__init__()
        shapes = (3 * window, channels), (9 * channels, channels), (9 * channels, 2 * channels)
        self.layers = nn.ModuleList(nn.Linear(*shape) for shape in shapes)
        self.size = 2 * channels * -(-bands // 4)

    def forward(self, windows: Tensor, spacing: int) -> Tensor:
        """The frames of a window are the first layer's channels, which lie last in memory."""
        values = windows.contiguous().permute(0, 3, 1, 2)
        for number, layer in enumerate(self.layers):
            length, stride, padding = (3, 2, spacing) if number else (1, 1, 0)
            filters = layer.weight.view(len(layer.weight), length, 3, -1).permute(0, 3, 1, 2)
            values = nn.functional.conv2d(
                values, filters, layer.bias, (1, stride), (padding, 1), (spacing, 1)
            ).relu_()
        return values.permute(0, 2, 3, 1).flatten(2)


class Tdnnf(FrameModule):
    def __init__(
        self,
        inputs: int,
        pdfs: int,
        phones: int,
        hidden: int,
        inner: int,
        bottleneck: int,
        layers: int,
        front: Convolutions | None = None,
    ) -> None:
        super().__init__()
        self.front = front
        self.first = nn.Linear(inputs, hidden)
        self.layers = nn.ModuleList(_FactorisedLayer(hidden, inner) for _ in range(layers))
        self.last = nn.Linear(hidden, bottleneck, bias=False)
        self.output = nn.Linear(bottleneck, pdfs)
        self.phone_output = nn.Linear(bottleneck, phones)
        self.output_size, self.upper_reach = pdfs, layers + (front.upper_reach if front else 0)
        self.dropout_size = layers * hidden

    def _embed(self, windows: Tensor, spacing: int, dropout: Tensor | None = None) -> Tensor:
        values = self.front(windows, spacing) if self.front else windows.transpose(2, 3).flatten(2)
        values = activate(self.first(values))
        if dropout is not None:
            dropout = dropout.to(values.dtype).view(len(values), len(self.layers), 1, -1)
        for number, layer in enumerate(self.layers):
            new = layer(values, spacing)
            values = torch.add(
                new if dropout is None else new * dropout[:, number], values, alpha=_BYPASS
            )
        return self.last(values)

    def heads(self, windows: Tensor, dropout: Tensor | None) -> list[Head]:
        embedded = self._embed(windows, 1, dropout)
        phones = Head(self.phone_output(embedded), "phones", _PHONE_WEIGHT)
        return [Head(self.output(embedded), "pdfs"), phones]

    def outputs(self, windows: Tensor, spacing: int) -> Tensor:
        return self.output(self._embed(windows, spacing)).log_softmax(-1)

    def constrain(self) -> None:
        for layer in self.layers:
            layer.narrow.copy_(towards_semi_orthogonal(layer.narrow))
