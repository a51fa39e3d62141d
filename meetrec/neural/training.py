"""Training a network to classify frames."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meetrec.errors import MeetrecError
from meetrec.neural.batches import Batch, Batches, Examples
from meetrec.neural.devices import choose_device, product_type
from meetrec.neural.layers import Head, PlainModule
from meetrec.neural.loop import as_arrays, run_updates
from meetrec.neural.modules import build_module
from meetrec.neural.network import Checkpoint, Network, TrainedNetwork
from meetrec.neural.optimizer import Optimizer
from meetrec.neural.options import Hardware, Schedule
from meetrec.neural.prefetch import Prefetcher, to_device

_WARM_UP, _PEAK_END, _FINAL_RATE = 0.03, 0.25, 0.03  # shares of the steps, and of the peak rate
_CONSTRAIN_EVERY = 4
_PRIOR_FLOOR = 0.01  # of a uniform prior: a state that is never seen must not score high


def rate_at(step: int, steps: int) -> float:
    """One cycle, as a share of the peak learning rate."""
    corners = [0, _WARM_UP, _PEAK_END, 1]
    return float(np.interp((step + 1) / steps, corners, [0, 1, 1, _FINAL_RATE]))


def cross_entropy(head: Head, classes: Tensor, weights: Tensor) -> Tensor:
    """The weighted sum over [chunks, steps, labels]; parallel classifiers are averaged."""
    logits = head.logits if head.logits.ndim == 4 else head.logits[:, :, None]
    index = classes[:, :, None].expand(-1, -1, logits.shape[2], -1)
    return -(logits.float().log_softmax(-1).gather(-1, index).mean(2) * weights).sum()


class _Trainer:
    def __init__(
        self,
        network: Network,
        examples: Examples,
        schedule: Schedule,
        hardware: Hardware,
        rank: int,
    ) -> None:
        self.schedule, self.rank, self.processes = schedule, rank, hardware.processes
        self.device = choose_device(hardware, rank)
        self.dtype = product_type(self.device, hardware)
        self.batches = Batches(examples, network, schedule)
        self.per_epoch = self.batches.per_epoch
        self.steps = schedule.epochs * self.per_epoch
        self.classes = {k: self.tensor(v).long() for k, v in examples.classes.items()}
        self.module = build_module(network, schedule.seed).to(self.device)
        share = slice(rank, None, self.processes)
        build = partial(self.batches.training, dropout_size=self.module.dropout_size, share=share)
        self.batch_of = Prefetcher(build, self.steps, hardware.loaders_on(self.device.type))
        self.parameters = {k: p for k, p in self.module.named_parameters() if p.requires_grad}
        self.optimizer = Optimizer(self.parameters, schedule.weight_decay, self.dtype)
        self.average = {k: torch.zeros_like(p) for k, p in self.parameters.items()}
        self.totals = torch.zeros(2, dtype=torch.float64, device=self.device)  # loss, frames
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

    def heads(self, model: Any, batch: Batch) -> list[Head]:
        dropout = None if batch.dropout is None else self.tensor(batch.dropout)
        with torch.autocast(self.device.type, torch.bfloat16, self.dtype == torch.bfloat16):
            return model(self.tensor(batch.frames).to(self.dtype), dropout)

    def summed(self, value: Tensor) -> Tensor:
        """Over the processes."""
        if self.processes > 1:
            torch.distributed.all_reduce(value)
        return value

    def update(self, step: int) -> dict[str, Any]:
        """Nothing here reads a value from the GPU, so the next update can be queued meanwhile."""
        batch, beside = self.batch_of(step), self.schedule.neighbours / 2
        weights = (batch.labels > 0) * np.array([1 - 2 * beside, beside, beside], np.float32)
        labels, own = self.tensor(batch.labels).long(), self.tensor(weights)
        frames = self.summed(self.tensor(np.array(weights.sum()))).clamp(min=1)
        # A module's own dropout draws from torch's generator, so an update seeds it.
        seed = np.random.SeedSequence([self.schedule.seed, step, self.rank]).generate_state(1)
        torch.manual_seed(int(seed[0]))
        heads = self.heads(self.model, batch)
        losses = [cross_entropy(head, self.classes[head.target][labels], own) for head in heads]
        loss: torch.Tensor = sum(
            head.weight * each for head, each in zip(heads, losses, strict=True)
        )
        (loss * self.processes / frames).backward()
        totals = self.summed(torch.stack([losses[0].detach(), own.sum()]))
        self.totals += totals
        rate = self.schedule.learning_rate * rate_at(step, self.steps)
        self.optimizer.update(step, rate)
        with torch.no_grad():
            if step % _CONSTRAIN_EVERY == 0:
                self.module.constrain()
            self.keep_average(self.steps - 1 - step)
        return {"objective": -totals[0] / frames, "learning_rate": rate}

    def keep_average(self, remaining: int) -> None:
        """After the last update, the average takes the weights' place."""
        if (count := max(1, round(self.schedule.averaged * self.steps)) - remaining) > 0:
            for name, parameter in self.parameters.items():
                self.average[name].lerp_(parameter, 1 / count)
                if not remaining:
                    parameter.copy_(self.average[name])

    @torch.no_grad()
    def measure(self, held_out: bool) -> tuple[float | None, float | None, np.ndarray]:
        """The main head's mean log posterior of the label, accuracy, and mean posteriors."""
        frames, objective, right, posteriors = 0, 0.0, 0, np.zeros(1)
        self.module.eval()
        for batch in self.batches.plain(held_out):
            head = self.heads(self.module, batch)[0]
            labels = self.tensor(batch.labels[..., 0]).long()
            scores = head.logits[labels > 0].float().log_softmax(-1)
            classes = self.classes[head.target][labels[labels > 0]]
            frames += len(classes)
            objective += float(scores.gather(1, classes[:, None]).sum())
            right += int((scores.argmax(1) == classes).sum())
            posteriors = posteriors + scores.exp().sum(0).cpu().numpy()
        self.module.train()
        if not frames:
            return None, None, posteriors
        return objective / frames, right / frames, posteriors / frames

    def end_epoch(self, number: int) -> dict[str, Any]:
        loss, frames = self.totals.tolist()
        self.totals.zero_()
        if not np.isfinite(loss):
            raise MeetrecError(f"training diverged in epoch {number}; lower learning_rate")
        objective, accuracy, _ = self.measure(held_out=True)
        row = {"iteration": number, "objective": -loss / max(frames, 1)}
        return row | {"held_out_objective": objective, "held_out_accuracy": accuracy}


def train(
    network: Network,
    examples: Examples,
    schedule: Schedule,
    hardware: Hardware,
    resume: Checkpoint | None = None,
    save: Callable[[Checkpoint], None] | None = None,
    label: str = "network",
    rank: int = 0,
) -> TrainedNetwork:
    """Train from the network's weights, or from random ones if it has none.

    With `hardware.processes` above 1, each process calls this inside `devices.process_group`.
    """
    if schedule.batch < hardware.processes:
        raise MeetrecError("a batch must have a chunk for each of the processes")
    trainer = _Trainer(network, examples, schedule, hardware, rank)
    with closing(trainer.batch_of):
        history = run_updates(trainer, label, resume, save, rank)
    posteriors = trainer.measure(held_out=False)[2]
    log_priors = np.log(np.maximum(posteriors, _PRIOR_FLOOR / len(posteriors)))
    trained = replace(network, weights=as_arrays(trainer.module.state_dict()))
    return TrainedNetwork(trained, log_priors, history)
