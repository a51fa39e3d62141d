"""Forward-backward in torch, for any device. It never synchronises with the host.

The functions return the same as those of `kernels`.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from meetrec.chain.graphs import Denominator, Numerators


class PlacedDenominator(NamedTuple):
    first: Tensor
    rest: Tensor
    source: Tensor
    target: Tensor
    initial: Tensor  # [states, 1]
    weight: Tensor  # [arcs, 1]

    @classmethod
    def of(cls, graph: Denominator, device: torch.device) -> "PlacedDenominator":
        indices = graph.first, graph.rest, graph.source, graph.target
        return cls(
            *(torch.tensor(each, dtype=torch.long, device=device) for each in indices),
            *(torch.tensor(each[:, None], device=device) for each in (graph.initial, graph.weight)),
        )


def _along_arcs(values: Tensor, origin: Tensor, end: Tensor, weight: Tensor) -> Tensor:
    return torch.zeros_like(values).index_add_(0, end, values.index_select(0, origin) * weight)


def denominator_posteriors(
    graph: PlacedDenominator, likelihoods: Tensor, leak: float
) -> tuple[Tensor, Tensor]:
    """Each chunk's log total, and posteriors shaped as `likelihoods`: [chunks, frames, pdfs]."""
    emitted, leaking = likelihoods.permute(1, 2, 0).contiguous(), leak * graph.initial
    alpha, history, totals = graph.initial.expand(-1, len(likelihoods)), [], []
    for likelihood in emitted:
        leaked = alpha + leaking
        entering = _along_arcs(leaked, graph.source, graph.target, graph.weight)
        alpha = entering * likelihood[graph.first] + leaked * likelihood[graph.rest]
        totals.append(alpha.sum(0))
        history.append((entering, leaked))
        alpha = alpha / totals[-1]
    beta, posteriors = torch.ones_like(alpha), torch.zeros_like(emitted)
    for t in reversed(range(len(emitted))):
        beta, (entering, leaked) = beta / totals[t], history[t]
        entered, staying = beta * emitted[t][graph.first], beta * emitted[t][graph.rest]
        posteriors[t].index_add_(0, graph.first, entering * entered)
        posteriors[t].index_add_(0, graph.rest, leaked * staying)
        beta = staying + _along_arcs(entered, graph.target, graph.source, graph.weight)
        beta = beta + (leaking * beta).sum(0)
    return torch.stack(totals).log().sum(0), posteriors.permute(2, 0, 1)


def _shifted(values: Tensor, phones: int) -> Tensor:
    return functional.pad(values, (phones, -phones), value=-torch.inf)


def numerator_posteriors(graphs: Numerators, scores: Tensor) -> tuple[Tensor, Tensor]:
    frames = torch.arange(scores.shape[1], device=scores.device)[:, None, None]
    barred = (frames < graphs.start) | (frames >= graphs.end)
    arcs = scores.permute(2, 1, 0, 3).double().masked_fill(barred, -torch.inf)
    entering, staying = arcs[0] + graphs.log_weight, arcs[1]  # [frames, chunks, phones]
    alphas = [graphs.log_initial.double()]
    betas = [torch.zeros_like(alphas[0])]
    for enter, stay in zip(entering, staying, strict=True):
        alphas.append(torch.logaddexp(_shifted(alphas[-1], 1) + enter, alphas[-1] + stay))
    for enter, stay in zip(entering.flip(0), staying.flip(0), strict=True):
        betas.append(torch.logaddexp(_shifted(betas[-1] + enter, -1), betas[-1] + stay))
    total = alphas[-1].logsumexp(1)
    alpha = torch.stack(alphas[:-1])
    beta = torch.stack(betas[-2::-1]) - total.nan_to_num(neginf=0)[:, None]
    posteriors = torch.stack([_shifted(alpha, 1) + entering + beta, alpha + staying + beta]).exp()
    return total, posteriors.permute(2, 1, 0, 3).to(scores.dtype)
