"""The factorised time-delay network (TDNN-F)."""

import torch
from torch import Tensor, nn

from meetrec.neural.layers import FrameModule, Head, activate, delay

_BYPASS = 0.75
_PHONE_WEIGHT = 0.3


def towards_semi_orthogonal(matrix: Tensor) -> Tensor:
    """One step that brings M Mᵀ nearer to a multiple of the identity. The multiple floats."""
    gram = matrix @ matrix.T
    scale = gram.square().sum() / gram.trace()
    spread = scale * len(gram) / gram.trace()  # 1 when done; far from it, full steps overshoot
    speed = torch.where(spread > 1.1, 0.125, 0.5)
    return matrix - speed * (gram @ matrix / scale - matrix)


class _FactorisedLayer(nn.Module):
    """Looks one step back on the way into its bottleneck, and one ahead on the way out."""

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
    ) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, hidden)
        self.layers = nn.ModuleList(_FactorisedLayer(hidden, inner) for _ in range(layers))
        self.last = nn.Linear(hidden, bottleneck, bias=False)
        self.output = nn.Linear(bottleneck, pdfs)
        self.phone_output = nn.Linear(bottleneck, phones)
        self.output_size, self.upper_reach = pdfs, layers
        self.dropout_size = layers * hidden

    def _embed(self, windows: Tensor, spacing: int, dropout: Tensor | None = None) -> Tensor:
        values = activate(self.first(windows.transpose(2, 3).flatten(2)))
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
