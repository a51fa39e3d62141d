"""Muon for hidden matrices, and Adam for the rest.

torch.optim.Muon always computes in bfloat16, which many CPUs only emulate.
"""

from collections import defaultdict

import torch
from torch import Tensor

_MOMENTUM, _ADAM_DECAY = 0.9, 0.99
_ADAM_SIZE = 0.2  # the root mean square of a typical Adam update: one learning rate suits both
_QUINTIC = 3.4445, -4.7750, 2.0315  # Muon's Newton-Schulz coefficients
_ITERATIONS = 4


def orthogonalize(matrices: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
    """Bring the singular values of each of [count, rows, columns] near 1, keeping the vectors."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalize(matrices.mT, dtype).mT
    a, b, c = _QUINTIC
    result = (matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)).to(dtype).contiguous()
    for _ in range(_ITERATIONS):
        gram = result @ result.mT
        result = torch.baddbmm(
            result, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), result, beta=a
        )
    return result


class Optimizer:
    """All of its state is in `state`, a dictionary of tensors."""

    def __init__(self, parameters: dict[str, Tensor], decay: float, dtype: torch.dtype) -> None:
        self._parameters, self._decay, self._dtype = parameters, decay, dtype
        # On a GPU, batch the matrices of one shape: kernel launches dominate small products.
        self.stacks = any(parameter.is_cuda for parameter in parameters.values())
        self.state = {f"mean {name}": torch.zeros_like(p) for name, p in parameters.items()}
        for name, parameter in parameters.items():
            if parameter.ndim < 2 or name.endswith("output.weight"):
                self.state[f"square {name}"] = torch.zeros_like(parameter)

    @torch.no_grad()
    def update(self, index: int, rate: float) -> None:
        """`index` counts from 0. It clears the gradients."""
        alike = defaultdict(list)
        for name, parameter in self._parameters.items():
            gradient, parameter.grad = parameter.grad, None
            if gradient is None:  # the module has not used it
                continue
            mean = self.state[f"mean {name}"].lerp_(gradient, 1 - _MOMENTUM)
            if parameter.ndim > 1:
                parameter.mul_(1 - rate * self._decay)
            if (square := self.state.get(f"square {name}")) is not None:
                square.lerp_(gradient.square(), 1 - _ADAM_DECAY)
                spread = (square / (1 - _ADAM_DECAY ** (index + 1))).sqrt_().add_(1e-8)
                parameter.addcdiv_(mean, spread, value=-rate / (1 - _MOMENTUM ** (index + 1)))
            else:
                shape = parameter.shape[-2:]
                nesterov = gradient.lerp(mean, _MOMENTUM).reshape(-1, *shape)
                alike[shape if self.stacks else name].append((parameter, nesterov))
        for members in alike.values():
            parameters, nesterovs = zip(*members, strict=True)
            directions = orthogonalize(torch.cat(nesterovs), self._dtype).split(
                [*map(len, nesterovs)]
            )
            size = rate * _ADAM_SIZE * max(nesterovs[0].shape[1:]) ** 0.5
            for parameter, direction in zip(parameters, directions, strict=True):
                parameter.add_(direction.reshape(parameter.shape), alpha=-size)
