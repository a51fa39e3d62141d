"""The features that are computed from audio and stored, before any learnt transform."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.features.encoder import EncoderOptions, Klt
from meetrec.features.mfcc import MfccOptions, cepstra_of, mfcc
from meetrec.features.mvdr import mvdr_cepstra
from meetrec.features.plp import plp_cepstra
from meetrec.features.voicing import voicing
from meetrec.features.vtln import WarpModel

_ENVELOPES = {"plp": (plp_cepstra, 12), "mvdr": (mvdr_cepstra, 30)}  # with their usual orders
_MAX_MVDR_ORDER = 120


@dataclass(frozen=True)
class FeatureOptions:
    """They travel with a model. Means are always removed, for each speaker."""

    cepstra: MfccOptions = field(default_factory=MfccOptions)  # frames, band and size of any kind
    normalize_variance: bool = False
    kind: Literal["mfcc", "plp", "mvdr"] = "mfcc"
    order: int | None = None  # of the all-pole model behind PLP or MVDR
    voicing: bool = False  # two more columns, after the cepstra
    vtln: bool = False
    # Training sets these two, in the model that it stores.
    warp_model: WarpModel | None = field(default=None, repr=False, compare=False)
    encoder_klt: Klt | None = field(default=None, repr=False, compare=False)
    encoder: EncoderOptions | None = None  # more columns, which a step of their own appends

    def __post_init__(self) -> None:
        if self.kind not in ("mfcc", *_ENVELOPES):
            raise MeetrecError(f"kind must be mfcc, plp or mvdr, not {self.kind}")
        if self.kind == "mfcc":
            if self.order is not None:
                raise MeetrecError("`order` is for the kinds plp and mvdr")
        elif not 1 <= self._order <= self._max_order:
            raise MeetrecError(f"the order of {self.kind} must be from 1 to {self._max_order} here")
        if self.voicing and self.sample_rate < 2000:
            raise MeetrecError("voicing needs a sample_frequency of at least 2000")

    @property
    def _order(self) -> int:
        return _ENVELOPES[self.kind][1] if self.order is None else self.order

    @property
    def _max_order(self) -> int:
        return self.cepstra.num_mel_bins if self.kind == "plp" else _MAX_MVDR_ORDER

    @property
    def sample_rate(self) -> int:
        return self.cepstra.sample_frequency

    @property
    def frame_seconds(self) -> float:
        return self.cepstra.shift_samples / self.sample_rate


def extract(samples: np.ndarray, options: FeatureOptions, warp: float = 1.0) -> np.ndarray:
    """The features of one utterance, not yet normalised. `warp` is Kaldi's VTLN factor."""
    if options.encoder:
        raise MeetrecError("this needs a model without a pretrained encoder's features")
    cepstra = options.cepstra
    if options.kind == "mfcc":
        frames = mfcc(samples, cepstra, warp)
    else:
        analyse = _ENVELOPES[options.kind][0]
        order = options._order
        frames = cepstra_of(samples, cepstra, lambda power: analyse(power, cepstra, warp, order))
    return np.hstack([frames, voicing(samples, cepstra)]) if options.voicing else frames
