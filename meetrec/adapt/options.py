"""The kinds of adaptation, and their settings."""

from dataclasses import dataclass
from typing import Literal

from meetrec.errors import MeetrecError

BEFORE_SEARCH = ("gender", "cmllr", "mllr")  # always estimated in this order
WITHIN_SEARCH = ("incremental_vtln", "incremental_cmllr")
METHODS = (*BEFORE_SEARCH, *WITHIN_SEARCH)
_MAX_DEPTH = 10


@dataclass(frozen=True)
class AdaptOptions:
    methods: tuple[str, ...] = ("cmllr",)
    iterations: int = 3  # of CMLLR; each realigns with the transforms so far
    # diagonal blocks of the transform; 3 suits cepstra with two orders of deltas
    cmllr_blocks: int = 1
    silence_weight: float = 0.01  # of non-speech frames in the statistics
    use_confidence: bool = True  # weight each word's frames by its confidence
    mllr_iterations: int = 1  # rounds of alignment and MLLR
    # regression classes: by k-means on the means, by broad phone class, or just one
    mllr_classes: Literal["tree", "phonetic", "global"] = "tree"
    mllr_depth: int = 3  # of the tree: speech has up to 2 ** depth classes
    mllr_blocks: int = 1  # diagonal blocks of the means' transform
    mllr_variances: bool = True  # scale the variances too, by 1/4 to 4
    mllr_min_frames: float = 200.0  # a class with fewer takes its parent's transform
    mllr_prior_frames: float = 1000.0  # the weight of the parent's transform in a class's own

    def __post_init__(self) -> None:
        if unknown := set(self.methods) - set(METHODS):
            raise MeetrecError(f"no adaptation is called {min(unknown)!r}: {', '.join(METHODS)}")
        if {"cmllr", "mllr"} & set(self.methods) and set(WITHIN_SEARCH) & set(self.methods):
            raise MeetrecError("incremental adaptation is for a first pass, without cmllr or mllr")
        for name in ("iterations", "cmllr_blocks", "mllr_iterations", "mllr_blocks"):
            if getattr(self, name) < 1:
                raise MeetrecError(f"{name} must be at least 1")
        for name, least in (
            ("silence_weight", 0),
            ("mllr_min_frames", 0),
            ("mllr_prior_frames", 1),
        ):
            if not least <= getattr(self, name) < float("inf"):
                raise MeetrecError(f"{name} must be a number from {least} up")
        if self.mllr_classes not in ("tree", "phonetic", "global"):
            raise MeetrecError("mllr_classes must be tree, phonetic or global")
        if not 0 <= self.mllr_depth <= _MAX_DEPTH:
            raise MeetrecError(f"mllr_depth must be from 0 to {_MAX_DEPTH}")
