"""What the fine-tuning of pretrained models shares: Adam, on gradients summed over a batch."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor

from meetrec.neural.devices import choose_device, product_type
from meetrec.neural.options import Hardware
from meetrec.neural.prefetch import Prefetcher
from meetrec.neural.trainer import rate_at, take_totals

Part = TypeVar("Part")  # the examples of one forward pass: a micro-batch


class AdamTrainer(Generic[Part]):
    """A Trainer, once it has `build` and `loss`. The loss is averaged over the batch's labels."""

    max_gradient_norm: float

    def __init__(
        self,
        module: Any,
        rates: dict[str, float],
        per_epoch: int,
        epochs: int,
        hardware: Hardware,
        rank: int,
    ) -> None:
        """`rates` has the peak learning rate of each parameter that is trained, by its name."""
        self.rank, self.processes = rank, hardware.processes
        self.device = choose_device(hardware, rank)
        self.dtype = product_type(self.device, hardware)
        self.per_epoch, self.steps = per_epoch, epochs * per_epoch
        self.batch_of = Prefetcher(self.build, self.steps, hardware.loaders_on(self.device.type))
        self.model = self.module = module.to(self.device).train()
        if self.processes > 1:
            self.model = torch.nn.parallel.DistributedDataParallel(module)
        self.parameters = {k: p for k, p in module.named_parameters() if k in rates}
        groups = [
            {"params": [p for k, p in self.parameters.items() if rates[k] == peak], "peak": peak}
            for peak in dict.fromkeys(rates.values())
        ]
        self.optimizer = torch.optim.Adam(groups, betas=(0.9, 0.98), fused=True)
        for parameter in self.parameters.values():  # now, so that a checkpoint can fill them
            moments = {name: torch.zeros_like(parameter) for name in ("exp_avg", "exp_avg_sq")}
            self.optimizer.state[parameter] = {"step": parameter.new_zeros(()), **moments}
        self.totals = torch.zeros(2, dtype=torch.float64, device=self.device)  # loss, labels

    def build(self, index: int) -> tuple[Sequence[Part], int]:
        """This process's share of a batch, and the number of labels in the whole of it."""
        raise NotImplementedError

    def loss(self, part: Part) -> Tensor:
        """The sum over its labels."""
        raise NotImplementedError

    def autocast(self) -> Any:
        return torch.autocast(self.device.type, torch.bfloat16, self.dtype == torch.bfloat16)

    def state(self) -> dict[str, Tensor]:
        tensors = {"totals": self.totals}
        for name, parameter in self.parameters.items():
            own = {"weight": parameter.detach(), **self.optimizer.state[parameter]}
            tensors |= {f"{kind} {name}": tensor for kind, tensor in own.items()}
        return tensors

    def update(self, index: int) -> dict[str, Any]:
        (parts, labels), total = self.batch_of(index), self.totals.new_zeros(())
        for part in parts:
            waits = self.processes > 1 and part is not parts[-1]
            with self.model.no_sync() if waits else nullcontext():
                loss = self.loss(part)
                (loss * self.processes / labels).backward()
            total += loss.detach()
        if self.processes > 1:
            torch.distributed.all_reduce(total)
        self.totals[0] += total
        self.totals[1] += labels
        norm = torch.nn.utils.clip_grad_norm_(self.parameters.values(), self.max_gradient_norm)
        for group in self.optimizer.param_groups:
            group["lr"] = group["peak"] * rate_at(index, self.steps)
        self.optimizer.step()
        self.optimizer.zero_grad()
        rate = self.optimizer.param_groups[0]["lr"]
        return {"objective": -total / labels, "gradient_norm": norm, "learning_rate": rate}

    def end_epoch(self, number: int) -> dict[str, Any]:
        loss, labels = take_totals(self.totals, number)
        return {"iteration": number, "objective": -loss / labels}
