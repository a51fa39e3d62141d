"""The LF-MMI objective: the numerator's log likelihood less the denominator's."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from meetrec.chain import k2_engine, k2_graphs, kernels, recursions
from meetrec.chain.graphs import Denominator, Numerators
from meetrec.errors import MeetrecError
from meetrec.neural.prefetch import to_device

_FLOOR = -40.0  # of a score below its frame's best: it keeps float32 from underflowing


class Evaluation(NamedTuple):
    log_prob: Tensor  # [chunks], differentiable; 0 where the numerator has no path
    has_path: Tensor  # [chunks]
    pdfs: Tensor  # [chunks, frames, n]
    posteriors: Tensor  # [chunks, frames, n]: the numerator's, of those pdfs


class _WithGradient(torch.autograd.Function):
    """Each chunk's value, as a function of the scores whose gradient is known already."""

    @staticmethod
    def forward(context: Any, scores: Tensor, values: Tensor, gradient: Tensor) -> Tensor:
        context.save_for_backward(gradient.to(scores.dtype))
        return values.clone()

    @staticmethod
    def backward(context: Any, outer: Tensor) -> tuple[Tensor, None, None]:
        (gradient,) = context.saved_tensors
        return gradient * outer.to(gradient.dtype)[:, None, None], None, None


class LfMmi:
    """`engine` is kernel, torch or k2; auto takes the kernel on a CPU, and torch elsewhere."""

    def __init__(
        self,
        graph: Denominator,
        leaky_hmm: float = 0.1,
        engine: str = "auto",
        device: torch.device | str = "cpu",
    ) -> None:
        self._leak, self._device = leaky_hmm, torch.device(device)
        on_cpu = self._device.type == "cpu"
        self._engine = ("kernel" if on_cpu else "torch") if engine == "auto" else engine
        self._graph: Any = graph
        if self._engine == "torch":
            self._graph = recursions.PlacedDenominator.of(graph, self._device)
        elif self._engine == "k2":
            text = k2_graphs.denominator_text(graph, leaky_hmm)
            self._graph = k2_engine.acceptors([text], self._device)
        elif self._engine != "kernel" or not on_cpu:
            raise MeetrecError(f"the engine {engine} cannot run on {self._device.type}")

    def __call__(self, scores: Tensor, numerators: Numerators) -> Evaluation:
        """`scores` are [chunks, frames, pdfs] log likelihoods, up to a constant in each frame."""
        with torch.no_grad():
            relative = scores.to(torch.float32, memory_format=torch.contiguous_format, copy=True)
            relative.sub_(relative.amax(2, keepdim=True)).clamp_(min=_FLOOR)
            numerator, pdfs, posteriors = self._numerator(relative, numerators)
            denominator, occupancy = self._denominator(relative)
            gradient, has_path = occupancy.scatter_add_(2, pdfs, -posteriors), ~numerator.isneginf()
            loss = torch.where(has_path, denominator - numerator, 0).float()
        log_prob = -_WithGradient.apply(scores, loss, gradient) * has_path
        return Evaluation(log_prob, has_path, pdfs, posteriors)

    def _numerator(self, scores: Tensor, graphs: Numerators) -> tuple[Tensor, Tensor, Tensor]:
        chunks, frames, size = scores.shape
        if self._engine == "k2":
            texts = [k2_graphs.numerator_text(graphs, chunk, frames) for chunk in range(chunks)]
            totals, dense = k2_engine.k2_posteriors(
                k2_engine.acceptors(texts, self._device), scores
            )
            return totals, torch.arange(size, device=self._device).expand_as(dense), dense
        placed = Numerators(*(to_device(each, self._device) for each in graphs))
        pdfs = torch.cat([placed.first, placed.rest], 1)[:, None].expand(-1, frames, -1)
        own = scores.gather(2, pdfs).view(chunks, frames, 2, -1)
        if self._engine == "torch":
            totals, posteriors = recursions.numerator_posteriors(placed, own)
        else:
            found = kernels.numerator_posteriors(graphs, own.numpy())
            totals, posteriors = map(torch.from_numpy, found)
        return totals, pdfs, posteriors.flatten(2)

    def _denominator(self, scores: Tensor) -> tuple[Tensor, Tensor]:
        """Log totals and posteriors. It overwrites `scores`."""
        if self._engine == "k2":
            return k2_engine.k2_posteriors(self._graph, scores)
        scores.exp_()
        if self._engine == "torch":
            return recursions.denominator_posteriors(self._graph, scores, self._leak)
        totals = kernels.denominator_posteriors(self._graph, scores.numpy(), self._leak)
        return torch.from_numpy(totals), scores
