"""The perceptrons behind Tandem, HATS and the bottleneck features.

Where there are two stages, each has its own targets and no gradient passes between them, as when
they are trained in turn. Training them side by side saves a pass over the data.
"""

import torch
from torch import Tensor, nn

from meetrec.neural.layers import FrameModule, Head, activate, delay

_SBN_REACH = 2  # time steps on each side: the second stage reads frames -10, -5, 0, 5 and 10


def _cosine_basis(window: Tensor) -> Tensor:
    """[frames, terms]: the slower half of a DCT, under `window`, with columns of unit length."""
    size = len(window)
    angles = torch.outer(torch.arange(size) + 0.5, torch.arange(size // 2 + 1.0)) * torch.pi / size
    return nn.functional.normalize(window[:, None] * angles.cos(), dim=0)


def _hamming(reach: int) -> Tensor:
    return torch.hamming_window(2 * reach + 1, periodic=False)


class _Classifier(nn.Module):
    def __init__(self, inputs: int, hidden: int, classes: int) -> None:
        super().__init__()
        self.hidden, self.output = nn.Linear(inputs, hidden), nn.Linear(hidden, classes)

    def forward(self, values: Tensor) -> Tensor:
        return self.output(activate(self.hidden(values)))


class _BottleneckNet(nn.Module):
    """Five layers; the middle one is narrow and linear."""

    def __init__(self, inputs: int, width: int, hidden: int, states: int) -> None:
        super().__init__()
        self.hidden, self.narrow = nn.Linear(inputs, hidden), nn.Linear(hidden, width)
        self.classifier = _Classifier(width, hidden, states)

    def forward(self, values: Tensor) -> Tensor:
        return self.narrow(activate(self.hidden(values)))

    def head(self, narrow: Tensor) -> Head:
        return Head(self.classifier(narrow), "states")


class Tandem(FrameModule):
    """Phone posteriors from a few frames of cepstra and their differences."""

    def __init__(self, inputs: int, phones: int, hidden: int) -> None:
        super().__init__()
        self.output_size = phones
        self.classifier = _Classifier(inputs, hidden, self.output_size)

    def heads(self, windows: Tensor, dropout: Tensor | None) -> list[Head]:
        return [Head(self.classifier(windows.transpose(2, 3).flatten(2)), "phones")]

    def outputs(self, windows: Tensor, spacing: int) -> Tensor:
        return self.heads(windows, None)[0].logits.log_softmax(-1)


class _PerBand(nn.Module):
    """An affine layer of its own for each band: [..., bands, inputs] to [..., bands, outputs]."""

    def __init__(self, bands: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(bands, outputs, inputs) / (3 * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(bands * outputs))

    def forward(self, values: Tensor) -> Tensor:
        by_band = values.flatten(0, 1).transpose(0, 1).contiguous()
        bias = self.bias.view(len(by_band), 1, -1)
        result = torch.baddbmm(bias, by_band, self.weight.transpose(1, 2))
        return result.transpose(0, 1).unflatten(0, values.shape[:2])


class Hats(FrameModule):
    """A phone classifier on each band's long trajectory; a merger reads their hidden layers."""

    def __init__(self, bands: int, phones: int, hidden: int, inner: int, reach: int) -> None:
        super().__init__()
        self.output_size = phones
        self.band_hidden = _PerBand(bands, 2 * reach + 1, inner)
        self.band_output = _PerBand(bands, inner, self.output_size)
        self.merger = _Classifier(bands * inner, hidden, self.output_size)

    def heads(self, windows: Tensor, dropout: Tensor | None) -> list[Head]:
        hidden = self.band_hidden(windows).tanh()
        merged = self.merger(hidden.detach().flatten(2))
        return [Head(merged, "phones"), Head(self.band_output(hidden), "phones")]

    def outputs(self, windows: Tensor, spacing: int) -> Tensor:
        return self.merger(self.band_hidden(windows).tanh().flatten(2)).log_softmax(-1)


class _Trajectories(nn.Module):
    """A bottleneck network on the cosine transform of each band's trajectory."""

    def __init__(self, window: Tensor, bands: int, width: int, hidden: int, states: int) -> None:
        super().__init__()
        self.register_buffer("basis", _cosine_basis(window), persistent=False)
        self.net = _BottleneckNet(bands * self.basis.shape[1], width, hidden, states)

    def forward(self, windows: Tensor) -> Tensor:
        return self.net((windows.contiguous() @ self.basis).flatten(2))


class Bottleneck(FrameModule):
    def __init__(self, bands: int, states: int, hidden: int, bottleneck: int, reach: int) -> None:
        super().__init__()
        self.output_size = bottleneck
        self.whole = _Trajectories(_hamming(reach), bands, self.output_size, hidden, states)

    def heads(self, windows: Tensor, dropout: Tensor | None) -> list[Head]:
        return [self.whole.net.head(self.whole(windows))]

    def outputs(self, windows: Tensor, spacing: int) -> Tensor:
        return self.whole(windows)


class SplitContext(FrameModule):
    """LCRCBN: a network for the past, one for the future, and a merger of their bottlenecks."""

    def __init__(
        self, bands: int, states: int, hidden: int, inner: int, bottleneck: int, reach: int
    ) -> None:
        super().__init__()
        window = _hamming(reach)
        self.output_size = bottleneck
        self.left = _Trajectories(window[: reach + 1], bands, inner, hidden, states)
        self.right = _Trajectories(window[reach:], bands, inner, hidden, states)
        self.merger = _BottleneckNet(2 * inner, bottleneck, hidden, states)

    def _stages(self, windows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        left = self.left(windows[..., : self.reach + 1])
        right = self.right(windows[..., self.reach :])
        return self.merger(torch.cat([left, right], dim=-1).detach()), left, right

    def heads(self, windows: Tensor, dropout: Tensor | None) -> list[Head]:
        nets = self.merger, self.left.net, self.right.net
        return [net.head(narrow) for net, narrow in zip(nets, self._stages(windows), strict=True)]

    def outputs(self, windows: Tensor, spacing: int) -> Tensor:
        return self._stages(windows)[0]


class Stacked(FrameModule):
    """SBN: one short-context network serves five positions, and a merger reads them all."""

    upper_reach = _SBN_REACH

    def __init__(
        self, bands: int, states: int, hidden: int, inner: int, bottleneck: int, reach: int
    ) -> None:
        super().__init__()
        self.output_size = bottleneck
        self.context = _Trajectories(_hamming(reach), bands, inner, hidden, states)
        self.merger = _BottleneckNet((2 * _SBN_REACH + 1) * inner, bottleneck, hidden, states)

    def _merge(self, first: Tensor, spacing: int) -> Tensor:
        offsets = range(-_SBN_REACH, _SBN_REACH + 1)
        return self.merger(torch.cat([delay(first.detach(), n * spacing) for n in offsets], dim=-1))

    def heads(self, windows: Tensor, dropout: Tensor | None) -> list[Head]:
        first = self.context(windows)
        return [self.merger.head(self._merge(first, 1)), self.context.net.head(first)]

    def outputs(self, windows: Tensor, spacing: int) -> Tensor:
        return self._merge(self.context(windows), spacing)
