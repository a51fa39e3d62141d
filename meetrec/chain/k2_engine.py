"""Forward-backward by k2, on the acceptors of `k2_graphs`."""

from typing import Any

import torch
from torch import Tensor

from meetrec.errors import MeetrecError

_OUTPUT_BEAM = 25.0  # k2 prunes arcs outside this beam of the best path


def import_k2() -> Any:
    try:
        import k2
    except ImportError as error:
        raise MeetrecError(
            f"engine k2 needs k2, built for this release of torch: {error}"
        ) from None
    return k2


def acceptors(texts: list[str], device: torch.device) -> Any:
    """An FsaVec. k2 reads the score of label n in column n of a frame's log likelihoods."""
    k2 = import_k2()
    return k2.create_fsa_vec([k2.Fsa.from_str(text) for text in texts]).to(device)


def k2_posteriors(graphs: Any, scores: Tensor) -> tuple[Tensor, Tensor]:
    """Log totals and posteriors for [chunks, frames, pdfs] scores, under one graph or one each."""
    k2, (chunks, frames, _) = import_k2(), scores.shape
    with torch.enable_grad():
        scores = scores.detach().contiguous().requires_grad_()
        spans = torch.tensor([[chunk, 0, frames] for chunk in range(chunks)], dtype=torch.int32)
        shared = torch.zeros(chunks, dtype=torch.int32, device=scores.device)
        each = k2.index_fsa(graphs, shared) if graphs.shape[0] < chunks else graphs
        lattices = k2.intersect_dense(each, k2.DenseFsaVec(scores, spans), _OUTPUT_BEAM)
        totals = lattices.get_tot_scores(log_semiring=True, use_double_scores=True)
        (posteriors,) = torch.autograd.grad(totals[totals.isfinite()].sum(), scores)
    return totals.detach(), posteriors
