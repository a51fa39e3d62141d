"""The options of maximum-likelihood training."""

from dataclasses import dataclass
from typing import Literal

from meetrec.errors import MeetrecError
from meetrec.train.maximum_likelihood import model_size

_COUNTS = ("leaves", "gaussians", "iterations", "shortest", "dimension", "shared_by")
_FRAMES_PER_MONOPHONE_GAUSSIAN = 100


@dataclass(frozen=True)
class TrainOptions:
    """Tuples list iterations, from 1. `split` acts at the end of one, the others at its start."""

    # of triphones; `none` trains monophones from a flat start
    context: Literal["none", "cross_word", "within_word"] = "cross_word"
    # of the features: deltas, LDA of spliced frames, HLDA of deltas, or the parent's
    transform: Literal["deltas", "lda", "hlda", "parent"] = "parent"
    leaves: int | None = None  # tied states; by default it follows the amount of data
    gaussians: int | None = None  # in all; by default it follows the amount of data
    iterations: int = 20
    realign: tuple[int, ...] = ()  # the iterations, from 1, that begin with an alignment
    # the iterations that estimate a global STC; under HLDA, which includes one, all of HLDA
    mllt: tuple[int, ...] = ()
    cmllr: tuple[int, ...] = ()  # the iterations that estimate CMLLR (fMLLR), for SAT
    shortest: int | None = None  # train on only this many of the shortest utterances
    delta_order: int = 2  # for monophones, `deltas` and `hlda`
    splice: int = 3  # frames on each side, for `lda`
    dimension: int = 40  # after LDA or HLDA
    keep_tree: bool = False  # and the transition probabilities, so the parent's graphs still fit
    # incremental growing: the iterations that end by doubling the mixtures
    split: tuple[int, ...] = ()
    restart: tuple[int, ...] = ()  # the iterations that begin again from one Gaussian for each pdf
    shared_by: int | None = None  # semi-continuous: pdfs for each of the parent's mixtures
    max_leaves: int | None = None  # a limit, where `leaves` follows the data
    max_gaussians: int | None = None  # a limit, where `gaussians` follows the data

    def __post_init__(self) -> None:
        for name in (*_COUNTS, "max_leaves", "max_gaussians"):
            if (value := getattr(self, name)) is not None and value < 1:
                raise MeetrecError(f"{name} must be at least 1")
        if min(self.delta_order, self.splice) < 0:
            raise MeetrecError("delta_order and splice cannot be negative")
        if self.keep_tree and (self.leaves or self.context != "cross_word"):
            raise MeetrecError("with keep_tree, `leaves` and `context` are the parent's")
        if self.transform == "hlda" and (self.cmllr or self.context == "none" or not self.mllt):
            raise MeetrecError("hlda needs a parent and `mllt`; train SAT in a model after it")
        if self.restart and not any(max(self.restart) <= n < self.iterations for n in self.split):
            raise MeetrecError("`restart` needs a `split` after it, before the last iteration")
        if self.shared_by:
            fixed = ("context", "transform", "leaves", "gaussians", "mllt", "keep_tree", "split")
            for name in fixed:
                if getattr(self, name) != getattr(TrainOptions, name):
                    raise MeetrecError(f"shared_by takes the parent's Gaussians, and no `{name}`")

    def size(self, frames: int) -> tuple[int, int]:
        """(leaves, Gaussians) of a model that is trained on this many frames."""
        leaves, gaussians = model_size(frames)
        if self.context == "none":
            gaussians = min(1000, frames // _FRAMES_PER_MONOPHONE_GAUSSIAN)
        return (
            self.leaves or min(leaves, self.max_leaves or leaves),
            self.gaussians or min(gaussians, self.max_gaussians or gaussians),
        )
