"""Training a network by lattice-free MMI."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from meetrec.chain.batches import ChainBatch, ChainBatches, ChainExamples
from meetrec.chain.graphs import Denominator
from meetrec.chain.objective import LfMmi
from meetrec.chain.options import ChainSchedule
from meetrec.errors import MeetrecError
from meetrec.neural.loop import as_arrays, run_updates
from meetrec.neural.network import ChainScorer, Checkpoint
from meetrec.neural.options import Hardware
from meetrec.neural.trainer import ModuleTrainer, take_totals, weighted_log_posterior


class _Trainer(ModuleTrainer):
    def __init__(
        self,
        scorer: ChainScorer,
        examples: ChainExamples,
        graph: Denominator,
        schedule: ChainSchedule,
        hardware: Hardware,
        rank: int,
    ) -> None:
        self.batches = ChainBatches(examples, scorer, graph, schedule)
        super().__init__(scorer.network, self.batches, schedule, hardware, rank, totals=4)
        self.options, self.hop = schedule, scorer.hop
        self.classes = {k: self.tensor(v).long() for k, v in examples.classes.items()}
        self.objective = LfMmi(graph, schedule.leaky_hmm, schedule.engine, self.device)

    def evaluate(self, model: Any, batch: ChainBatch) -> tuple[Tensor, Tensor]:
        """The objective, and the sums of LF-MMI, cross-entropy, frames and chunks with no path."""
        main, *others = self.heads(model, batch)
        scores, logits = main.logits[:, :: self.hop].chunk(2, dim=-1)
        found = self.objective(scores, batch.numerators)
        log_prob = found.log_prob.sum()
        xent = weighted_log_posterior(logits, found.pdfs, found.posteriors)
        regulariser = xent
        for head in others:
            own, classes = head.logits[:, :: self.hop], self.classes[head.target][found.pdfs]
            own_xent = weighted_log_posterior(own, classes, found.posteriors)
            regulariser = regulariser + head.weight * own_xent
        counts = found.has_path.sum() * scores.shape[1], (~found.has_path).sum()
        sums = torch.stack([log_prob.detach(), xent.detach(), *counts])
        return log_prob + self.options.xent_weight * regulariser, sums

    def update(self, index: int) -> dict[str, Any]:
        self.seed(index)
        gain, sums = self.evaluate(self.model, self.batch_of(index))
        (gain * (-self.processes / (self.options.batch * self.options.chunk))).backward()
        self.totals += (sums := self.summed(sums))
        objective, xent = sums[:2] / sums[2].clamp(min=1)
        return {"objective": objective, "xent": xent, "learning_rate": self.apply_gradients(index)}

    @torch.no_grad()
    def end_epoch(self, number: int) -> dict[str, Any]:
        log_prob, xent, frames, skipped = take_totals(self.totals, number)
        if not frames:
            raise MeetrecError("no chunk's phones fit its frames; lower subsampling")
        row = {"iteration": number, "objective": log_prob / frames, "xent": xent / frames}
        self.module.eval()
        sums = torch.zeros_like(self.totals)
        for batch in self.batches.held_out():
            sums += self.evaluate(self.module, batch)[1]
        self.module.train()
        log_prob, xent, frames, _ = sums.tolist()
        return row | {
            "chunks_with_no_path": int(skipped),
            "held_out_objective": log_prob / frames if frames else None,
            "held_out_xent": xent / frames if frames else None,
        }


def train_chain(
    scorer: ChainScorer,
    examples: ChainExamples,
    graph: Denominator,
    schedule: ChainSchedule,
    hardware: Hardware,
    resume: Checkpoint | None = None,
    save: Callable[[Checkpoint], None] | None = None,
    label: str = "chain",
    rank: int = 0,
) -> tuple[ChainScorer, tuple[dict[str, Any], ...]]:
    """The trained scorer, and a row for each epoch. It is run as `neural.training.train` is."""
    trainer = _Trainer(scorer, examples, graph, schedule, hardware, rank)
    with closing(trainer.batch_of):
        history = run_updates(trainer, label, resume, save, rank)
    network = replace(scorer.network, weights=as_arrays(trainer.module.state_dict()))
    return replace(scorer, network=network), history
