"""What the criteria share in training a FrameModule: its processes, optimiser and averaging."""

from functools import partial
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from meetrec.errors import MeetrecError
from meetrec.neural.devices import choose_device, product_type
from meetrec.neural.layers import Head, PlainModule
from meetrec.neural.modules import build_module
from meetrec.neural.network import Network
from meetrec.neural.optimizer import Optimizer
from meetrec.neural.options import Hardware
from meetrec.neural.prefetch import Prefetcher, to_device

_WARM_UP, _PEAK_END, _FINAL_RATE = 0.03, 0.25, 0.03  # shares of the updates, and of the peak rate
_CONSTRAIN_EVERY = 4


def rate_at(index: int, updates: int) -> float:
    """The one-cycle schedule, as a share of the peak learning rate."""
    corners = [0, _WARM_UP, _PEAK_END, 1]
    return float(np.interp((index + 1) / updates, corners, [0, 1, 1, _FINAL_RATE]))


def take_totals(totals: Tensor, epoch: int) -> list[float]:
    """Read and reset an epoch's sums, of which the first is the loss."""
    values = totals.tolist()
    totals.zero_()
    if not np.isfinite(values[0]):
        raise MeetrecError(f"training diverged in epoch {epoch}; lower learning_rate")
    return values


def weighted_log_posterior(logits: Tensor, classes: Tensor, weights: Tensor) -> Tensor:
    """The sum over [chunks, steps, labels]. Parallel classifiers are averaged."""
    logits = logits if logits.ndim == 4 else logits[:, :, None]
    columns = classes[:, :, None].expand(-1, -1, logits.shape[2], -1)
    return (logits.float().log_softmax(-1).gather(-1, columns).mean(2) * weights).sum()


class BatchSource(Protocol):
    per_epoch: int

    def training(self, index: int, dropout_size: int, share: slice) -> Any:
        """A batch with `frames` and `dropout`."""


class ModuleTrainer:
    """A subclass adds the `update` and `end_epoch` of a `loop.Trainer`."""

    def __init__(
        self,
        network: Network,
        batches: BatchSource,
        schedule: Any,
        hardware: Hardware,
        rank: int,
        totals: int,
    ) -> None:
        """`schedule` is any criterion's. It keeps `totals` sums over an epoch, the loss first."""
        if schedule.batch < hardware.processes:
            raise MeetrecError("a batch must have a chunk for each of the processes")
        self.schedule, self.rank, self.processes = schedule, rank, hardware.processes
        self.device = choose_device(hardware, rank)
        self.dtype = product_type(self.device, hardware)
        self.per_epoch = batches.per_epoch
        self.steps = schedule.epochs * self.per_epoch
        self.module = build_module(network, schedule.seed).to(self.device)
        share = slice(rank, None, self.processes)
        build = partial(batches.training, dropout_size=self.module.dropout_size, share=share)
        self.batch_of = Prefetcher(build, self.steps, hardware.loaders_on(self.device.type))
        self.parameters = {k: p for k, p in self.module.named_parameters() if p.requires_grad}
        self.optimizer = Optimizer(self.parameters, schedule.weight_decay, self.dtype)
        self.average = {k: torch.zeros_like(p) for k, p in self.parameters.items()}
        self.totals = torch.zeros(totals, dtype=torch.float64, device=self.device)
        self.model = self.module
        if self.processes > 1:
            self.model = torch.nn.parallel.DistributedDataParallel(
                self.module, find_unused_parameters=isinstance(self.module, PlainModule)
            )
        self.module.train()

    def tensor(self, array: np.ndarray) -> Tensor:
        return to_device(array, self.device)

    def state(self) -> dict[str, Tensor]:
        weights = {f"weight {name}": value for name, value in self.module.state_dict().items()}
        averages = {f"average {name}": value for name, value in self.average.items()}
        return weights | averages | self.optimizer.state | {"totals": self.totals}

    def seed(self, index: int) -> None:
        """A module's own dropout draws from torch's generator, so an update seeds it."""
        seed = np.random.SeedSequence([self.schedule.seed, index, self.rank]).generate_state(1)
        torch.manual_seed(int(seed[0]))

    def heads(self, model: Any, batch: Any) -> list[Head]:
        dropout = None if batch.dropout is None else self.tensor(batch.dropout)
        with torch.autocast(self.device.type, torch.bfloat16, self.dtype == torch.bfloat16):
            return model(self.tensor(batch.frames).to(self.dtype), dropout)

    def summed(self, value: Tensor) -> Tensor:
        """Over the processes."""
        if self.processes > 1:
            torch.distributed.all_reduce(value)
        return value

    def apply_gradients(self, index: int) -> float:
        """Update the weights, and return the learning rate."""
        rate = self.schedule.learning_rate * rate_at(index, self.steps)
        self.optimizer.update(index, rate)
        with torch.no_grad():
            if index % _CONSTRAIN_EVERY == 0:
                self.module.constrain()
            self.keep_average(self.steps - 1 - index)
        return rate

    def keep_average(self, remaining: int) -> None:
        """After the last update, the average takes the weights' place."""
        if (count := max(1, round(self.schedule.averaged * self.steps)) - remaining) > 0:
            for name, parameter in self.parameters.items():
                self.average[name].lerp_(parameter, 1 / count)
                if not remaining:
                    parameter.copy_(self.average[name])
