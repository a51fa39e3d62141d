"""A small Conformer (Gulati et al., 2020). Shapes are [chunks, steps, units]."""

import torch
from torch import Tensor, nn
from torch.nn import functional


def feed_forward(size: int, dropout: float) -> nn.Module:
    return nn.Sequential(
        nn.LayerNorm(size),
        nn.Linear(size, 2 * size),
        nn.SiLU(),
        nn.Linear(2 * size, size),
        nn.Dropout(dropout),
    )


class Convolution(nn.Module):
    def __init__(self, size: int, kernel: int) -> None:
        super().__init__()
        self.gate = nn.Sequential(nn.LayerNorm(size), nn.Linear(size, 2 * size), nn.GLU())
        self.over_time = nn.Sequential(
            nn.Conv1d(size, size, kernel, padding="same", groups=size),
            nn.BatchNorm1d(size),
            nn.SiLU(),
        )
        self.mix = nn.Linear(size, size)

    def forward(self, values: Tensor) -> Tensor:
        return self.mix(self.over_time(self.gate(values).mT).mT)


class Attention(nn.Module):
    """Scores fall with distance (ALiBi), so what is learnt on chunks holds for any length."""

    def __init__(self, size: int, heads: int) -> None:
        super().__init__()
        self.project = nn.Sequential(nn.LayerNorm(size), nn.Linear(size, 3 * size))
        self.mix = nn.Linear(size, size)
        self.register_buffer("slopes", torch.logspace(0, -3, heads, base=2)[:, None, None])

    def forward(self, values: Tensor) -> Tensor:
        parts = self.project(values).unflatten(2, (3, len(self.slopes), -1))
        queries, keys, contents = parts.permute(2, 0, 3, 1, 4)
        steps = torch.arange(values.shape[1], device=values.device)
        bias = (-self.slopes * (steps[:, None] - steps).abs()).to(queries.dtype)
        heard = functional.scaled_dot_product_attention(queries, keys, contents, bias[None])
        return self.mix(heard.transpose(1, 2).flatten(2))


class Block(nn.Module):
    def __init__(self, size: int, heads: int, kernel: int, dropout: float) -> None:
        super().__init__()
        self.before, self.after = feed_forward(size, dropout), feed_forward(size, dropout)
        self.attention, self.convolution = Attention(size, heads), Convolution(size, kernel)
        self.norm = nn.LayerNorm(size)

    def forward(self, values: Tensor) -> Tensor:
        values = values + 0.5 * self.before(values)
        values = values + self.attention(values)
        values = values + self.convolution(values)
        return self.norm(values + 0.5 * self.after(values))


class Conformer(nn.Module):
    """A small Conformer that scores tied states."""

    stride = 3  # a step for every third frame,
    reach = 2  # which holds that frame and the two on each side

    def __init__(
        self,
        inputs: int,
        outputs: int,
        layers: int = 3,
        heads: int = 4,
        head_size: int = 24,
        kernel: int = 7,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        size = heads * head_size
        self.first = nn.Linear(inputs, size)
        self.blocks = nn.Sequential(*(Block(size, heads, kernel, dropout) for _ in range(layers)))
        self.output = nn.Linear(size, outputs)

    def forward(self, steps: Tensor) -> Tensor:
        return self.output(self.blocks(self.first(steps)))
