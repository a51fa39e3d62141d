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

    context: Literal["none", "cross_word", "within_word"] = "cross_word"
    transform: Literal["deltas", "lda", "hlda", "parent"] = "parent"
    leaves: int | None = None  # by default both follow the amount of data
    gaussians: int | None = None
    iterations: int = 20
    realign: tuple[int, ...] = ()
    mllt: tuple[int, ...] = ()  # a global STC; under HLDA, which includes one, all of HLDA
    cmllr: tuple[int, ...] = ()
    shortest: int | None = None  # train on only this many utterances
    delta_order: int = 2
    splice: int = 3
    dimension: int = 40
    keep_tree: bool = False  # and the transition probabilities, so the parent's graphs still fit
    split: tuple[int, ...] = ()  # incremental growing, in place of a little in every iteration
    restart: tuple[int, ...] = ()  # from one Gaussian for each pdf, to grow again
    shared_by: int | None = None  # semi-continuous: pdfs for each of the parent's mixtures
    max_leaves: int | None = None  # limits on the sizes that follow the data
    max_gaussians: int | None = None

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
