"""How a chain model is trained."""

from dataclasses import dataclass
from typing import Literal

from meetrec.errors import MeetrecError
from meetrec.neural.options import require


@dataclass(frozen=True)
class ChainAugmentation:
    """Drawn afresh for each chunk of audio. Zero switches each off."""

    speed: float = 0.0  # speed perturbation: the maximum relative change
    warp: float = 0.0  # VTLP: the maximum further relative change of the frequencies alone
    volume_db: float = 0.0  # volume perturbation: the maximum change
    rooms: float = 0.0  # the share of chunks that is reverberated
    noise: float = 0.0  # the share that gets stationary noise
    babble: float = 0.0  # the share that gets other speech in the background
    min_snr_db: float = 10.0  # of the noise and the babble
    max_snr_db: float = 30.0  # of the noise and the babble
    time_masks: float = 0.0  # SpecAugment: the mean share of frames that is masked
    band_masks: float = 0.0  # SpecAugment: the mean share of bands that is masked
    dropout: float = 0.0  # TDNN-F's units are scaled by 1 +- twice this, as in Kaldi

    def __post_init__(self) -> None:
        require(self, "speed warp", 0, 0.25)
        require(self, "time_masks band_masks dropout", 0, 0.5)
        require(self, "volume_db", 0, 60)
        for name in ("rooms", "noise", "babble"):
            if not 0 <= getattr(self, name) <= 1:
                raise MeetrecError(f"{name} is a share of the chunks, from 0 to 1")
        if not -60 <= self.min_snr_db <= self.max_snr_db <= 100:
            raise MeetrecError("need -60 <= min_snr_db <= max_snr_db <= 100")


@dataclass(frozen=True)
class ChainSchedule:
    """An epoch is one pass over the audio."""

    epochs: int = 10
    learning_rate: float = 0.008  # at its peak
    weight_decay: float = 0.08
    batch: int = 32  # chunks, over all processes
    chunk: int = 96  # output frames
    averaged: float = 0.1  # the last share of the updates, whose weights are averaged
    tolerance: int = 5  # input frames by which a phone may begin early or end late
    leaky_hmm: float = 0.1  # Kaldi's leaky-hmm-coefficient
    xent_weight: float = 0.1  # Kaldi's xent-regularize
    engine: Literal["auto", "kernel", "torch", "k2"] = "auto"  # of the forward-backward
    augment: ChainAugmentation = ChainAugmentation()
    seed: int = 0

    def __post_init__(self) -> None:
        require(self, "epochs batch", 1)
        require(self, "chunk", 4, 2001)
        require(self, "tolerance", 1, 101)
        require(self, "learning_rate averaged", 0, 1)
        require(self, "leaky_hmm", 1e-6, 1)
        require(self, "weight_decay xent_weight seed", 0)
