"""The features that are computed from audio and stored, before any learnt transform."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from meetrec.components.kinds import Chosen, Kind, Plugin, declares
from meetrec.errors import MeetrecError
from meetrec.features.encoder import EncoderOptions, Klt
from meetrec.features.mfcc import MfccOptions, cepstra_of, mel_cepstra
from meetrec.features.mvdr import mvdr_cepstra
from meetrec.features.plp import plp_cepstra
from meetrec.features.voicing import voicing
from meetrec.features.vtln import WarpModel

# Called with mono samples in [-1, 1] and the MfccOptions, to give [frames, dimensions].
EXTRACTORS = Kind(
    "feature extractor",
    group="features",
    key="kind",
    built_in={name: f"{__name__}.{name}" for name in ("mfcc", "plp", "mvdr")},
    arguments=2,
    offered=("warp",),  # one that does not take it cannot be used with VTLN
    properties={"cepstral": False},  # it starts with liftered cepstra, as the MfccOptions say
)
_PLP_ORDER, _MVDR_ORDER, _MAX_MVDR_ORDER = 12, 30, 120
_SPARE_FRAMES = 4  # other libraries centre their first window on the first sample


@declares(cepstral=True)
def mfcc(samples: np.ndarray, cepstra: MfccOptions, warp: float) -> np.ndarray:
    """Mel cepstra, as Kaldi computes them."""
    return cepstra_of(samples, cepstra, lambda power: mel_cepstra(power, cepstra, warp))


@declares(cepstral=True)
def plp(samples: np.ndarray, cepstra: MfccOptions, warp: float, order: int | None) -> np.ndarray:
    """Cepstra by perceptual linear prediction."""
    poles = order or _PLP_ORDER
    return cepstra_of(samples, cepstra, lambda power: plp_cepstra(power, cepstra, warp, poles))


@declares(cepstral=True)
def mvdr(samples: np.ndarray, cepstra: MfccOptions, warp: float, order: int | None) -> np.ndarray:
    """Cepstra of a warped minimum-variance (MVDR) envelope."""
    poles = order or _MVDR_ORDER
    return cepstra_of(samples, cepstra, lambda power: mvdr_cepstra(power, cepstra, warp, poles))


@dataclass(frozen=True)
class FeatureOptions:
    """They travel with a model. Means are always removed, for each speaker."""

    COMPONENTS: ClassVar = EXTRACTORS

    cepstra: MfccOptions = field(default_factory=MfccOptions)  # frames, band and size of any kind
    normalize_variance: bool = False  # for each speaker; the mean is always removed
    kind: str = "mfcc"  # `mfcc`, `plp`, `mvdr` (warped MVDR cepstra), or your own extractor
    order: int | None = None  # of the all-pole model behind PLP or MVDR
    voicing: bool = False  # two more columns, after the cepstra
    vtln: bool = False  # warp each speaker by the factor that a GMM finds likeliest
    # Training sets these two, in the model that it stores.
    warp_model: WarpModel | None = field(default=None, repr=False, compare=False)
    encoder_klt: Klt | None = field(default=None, repr=False, compare=False)
    encoder: EncoderOptions | None = None  # more columns, which a separate step appends
    plugin: Plugin | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        component = self.chosen.component
        if self.vtln and "warp" not in component.parameters:
            raise MeetrecError(f"vtln needs an extractor that takes a `warp`, unlike {self.kind}")
        if "order" in component.options and not self.plugin:
            limits = {"plp": (_PLP_ORDER, self.cepstra.num_mel_bins)}
            usual, most = limits.get(self.kind, (_MVDR_ORDER, _MAX_MVDR_ORDER))
            if not 1 <= (usual if self.order is None else self.order) <= most:
                raise MeetrecError(f"the order of {self.kind} must be from 1 to {most} here")
        elif self.order is not None:
            raise MeetrecError("`order` is for the kinds plp and mvdr")
        if self.voicing and self.sample_rate < 2000:
            raise MeetrecError("voicing needs a sample_frequency of at least 2000")

    @property
    def chosen(self) -> Chosen:
        return EXTRACTORS.chosen(self)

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
    frames = np.asarray(options.chosen(samples, cepstra, warp=warp), np.float32)
    if options.plugin and not np.isfinite(frames).all():
        raise MeetrecError(f"{options.kind} has given features that are not finite")
    frames = _on_the_grid(frames, cepstra.num_frames(len(samples)), options.kind)
    return np.hstack([frames, voicing(samples, cepstra)]) if options.voicing else frames


def _on_the_grid(frames: np.ndarray, count: int, kind: str) -> np.ndarray:
    """Alignments pass from model to model, so all kinds must give the same number of frames."""
    if (
        frames.ndim != 2
        or abs(spare := len(frames) - count) > _SPARE_FRAMES
        or (count and not len(frames))
    ):
        raise MeetrecError(
            f"{kind} must give [frames, dimensions] at the frame_shift of `cepstra`, here with"
            f" {count:,} frames, and not {list(frames.shape)}"
        )
    return frames[(np.arange(count) + spare // 2).clip(0, len(frames) - 1)] if spare else frames
