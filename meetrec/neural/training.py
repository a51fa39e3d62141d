"""Training a network to classify frames."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from meetrec.neural.batches import Batches, Examples
from meetrec.neural.layers import Head
from meetrec.neural.loop import as_arrays, run_updates
from meetrec.neural.network import Checkpoint, Network, TrainedNetwork
from meetrec.neural.options import Hardware, Schedule
from meetrec.neural.trainer import ModuleTrainer, rate_at, take_totals, weighted_log_posterior

__all__ = ["cross_entropy", "rate_at", "train"]

_PRIOR_FLOOR = 0.01  # of a uniform prior: a state that is never seen must not score high


def cross_entropy(head: Head, classes: Tensor, weights: Tensor) -> Tensor:
    """The weighted sum over [chunks, steps, labels]; parallel classifiers are averaged."""
    return -weighted_log_posterior(head.logits, classes, weights)


class _Trainer(ModuleTrainer):
    def __init__(
        self,
        network: Network,
        examples: Examples,
        schedule: Schedule,
        hardware: Hardware,
        rank: int,
    ) -> None:
        self.batches = Batches(examples, network, schedule)
        super().__init__(network, self.batches, schedule, hardware, rank, totals=2)  # loss, frames
        self.classes = {k: self.tensor(v).long() for k, v in examples.classes.items()}

    def update(self, index: int) -> dict[str, Any]:
        """Nothing here reads a value from the GPU, so the next update can be queued meanwhile."""
        batch, beside = self.batch_of(index), self.schedule.neighbours / 2
        weights = (batch.labels > 0) * np.array([1 - 2 * beside, beside, beside], np.float32)
        labels, own = self.tensor(batch.labels).long(), self.tensor(weights)
        frames = self.summed(self.tensor(np.array(weights.sum()))).clamp(min=1)
        self.seed(index)
        heads = self.heads(self.model, batch)
        losses = [cross_entropy(head, self.classes[head.target][labels], own) for head in heads]
        loss: torch.Tensor = sum(
            head.weight * each for head, each in zip(heads, losses, strict=True)
        )
        (loss * self.processes / frames).backward()
        totals = self.summed(torch.stack([losses[0].detach(), own.sum()]))
        self.totals += totals
        return {"objective": -totals[0] / frames, "learning_rate": self.apply_gradients(index)}

    @torch.no_grad()
    def measure(self, held_out: bool) -> tuple[float | None, float | None, np.ndarray]:
        """The main head's mean log posterior of the label, accuracy, and mean posteriors."""
        frames, objective, correct, posteriors = 0, 0.0, 0, np.zeros(1)
        self.module.eval()
        for batch in self.batches.plain(held_out):
            head = self.heads(self.module, batch)[0]
            labels = self.tensor(batch.labels[..., 0]).long()
            scores = head.logits[labels > 0].float().log_softmax(-1)
            classes = self.classes[head.target][labels[labels > 0]]
            frames += len(classes)
            objective += float(scores.gather(1, classes[:, None]).sum())
            correct += int((scores.argmax(1) == classes).sum())
            posteriors = posteriors + scores.exp().sum(0).cpu().numpy()
        self.module.train()
        if not frames:
            return None, None, posteriors
        return objective / frames, correct / frames, posteriors / frames

    def end_epoch(self, number: int) -> dict[str, Any]:
        loss, frames = take_totals(self.totals, number)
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
    trainer = _Trainer(network, examples, schedule, hardware, rank)
    with closing(trainer.batch_of):
        history = run_updates(trainer, label, resume, save, rank)
    posteriors = trainer.measure(held_out=False)[2]
    log_priors = np.log(np.maximum(posteriors, _PRIOR_FLOOR / len(posteriors)))
    trained = replace(network, weights=as_arrays(trainer.module.state_dict()))
    return TrainedNetwork(trained, log_priors, history)
