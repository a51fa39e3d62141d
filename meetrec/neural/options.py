"""What a network looks like, and how it is trained."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

from meetrec.checks import check_choice, check_count
from meetrec.components.kinds import Chosen, Plugin
from meetrec.errors import MeetrecError
from meetrec.neural.architectures import ARCHITECTURES, INPUTS, TARGETS


def require(options: object, names: str, low: float, high: float = float("inf")) -> None:
    for name in names.split():
        if not low <= getattr(options, name) < high:
            limit = f" and below {high:g}" if high < float("inf") else ""
            raise MeetrecError(f"{name} must be at least {low:g}{limit}")


@dataclass(frozen=True)
class Architecture:
    """The options of the built-in kinds are fields here. Those of any other are in `plugin`."""

    COMPONENTS: ClassVar = ARCHITECTURES

    kind: str  # `tdnnf`, `cnn_tdnnf`, `tandem`, `hats`, `bottleneck`, `lcrcbn`, `sbn`, or your own
    hidden: int = 384  # units in a wide layer
    inner: int = 96  # TDNN-F's factors; a band's units in HATS; a first stage's bottleneck
    bottleneck: int = 30  # the features of the bottleneck kinds; TDNN-F's last layer
    layers: int = 8  # TDNN-F only
    reach: int = 4  # frames that the first layer sees on each side
    bands: int = 15  # for the kinds that read band energies
    channels: int | None = None  # of CNN-TDNN-F's first convolutions; 32 by default
    plugin: Plugin | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require(self, "hidden inner bottleneck layers reach bands", 1)
        if self.channels is not None:
            require(self, "channels", 1)
        chosen = self.chosen
        check_choice(f"what {self.kind} `gives`", chosen["gives"], list(TARGETS))
        check_choice(f"what {self.kind} `reads`", chosen["reads"], INPUTS)
        for name, least in (("stride", 1), ("bands", 1), ("reach", 0), ("context", 0)):
            check_count(f"the {name} of {self.kind}", chosen[name], least)
        chosen.check()

    @property
    def chosen(self) -> Chosen:
        return ARCHITECTURES.chosen(self)

    @property
    def stride(self) -> int:
        """Frames between the upper layers' time steps. Training scores one frame of each."""
        return self.chosen["stride"]

    @property
    def margin(self) -> int:
        """Frames on each side of a chunk. Training needs at least the labels beside it."""
        return max(self.chosen["reach"], 1)

    @property
    def gives(self) -> str:
        return self.chosen["gives"]


@dataclass(frozen=True)
class Augmentation:
    """Drawn afresh for each chunk. Zero switches each off."""

    tempo: float = 0.0  # the maximum relative change of speed
    speaker: float = 0.0  # the maximum fraction of another speaker's CMLLR to apply or undo
    mixing: float = 0.0  # the size of a random affine map, relative to the features
    time_masks: float = 0.0  # the share of frames that is masked
    feature_masks: float = 0.0  # the share of dimensions that is masked
    dropout: float = 0.0  # TDNN-F's units are scaled by 1 +- twice this, as in Kaldi

    def __post_init__(self) -> None:
        require(self, "tempo time_masks feature_masks dropout", 0, 0.5)
        require(self, "speaker mixing", 0, 2)


@dataclass(frozen=True)
class Schedule:
    """An epoch scores one frame in `Architecture.stride`, and each starts at another offset."""

    epochs: int = 10
    learning_rate: float = 0.004  # at its peak
    weight_decay: float = 0.05
    batch: int = 32  # chunks, over all processes
    chunk: int = 64  # scored frames
    neighbours: float = 0.0  # the share of a frame's target that goes to the labels beside it
    averaged: float = 0.1  # the last share of the updates, whose weights are averaged
    augment: Augmentation = Augmentation()
    seed: int = 0

    def __post_init__(self) -> None:
        require(self, "epochs batch chunk", 1)
        require(self, "learning_rate neighbours averaged", 0, 1)
        require(self, "weight_decay seed", 0)


@dataclass(frozen=True)
class Hardware:
    device: Literal["cpu", "cuda", "auto"] = "auto"  # auto: a GPU, if one is usable
    precision: Literal["auto", "float32"] = "auto"  # auto: bfloat16 products, where native
    threads: int = 1  # of each process
    processes: int = 1  # on all nodes together; more than one train with DistributedDataParallel
    nodes: int = 1  # machines, which share the processes equally
    loaders: int | None = None  # DataLoader workers for each process; by default 2 on a GPU, else 0

    def __post_init__(self) -> None:
        require(self, "threads processes nodes", 1, 1025)
        if self.loaders is not None:
            require(self, "loaders", 0, 65)
        if self.processes % self.nodes:
            raise MeetrecError("processes counts those of all nodes, so nodes must divide it")

    @property
    def per_node(self) -> int:
        return self.processes // self.nodes

    def loaders_on(self, device: str) -> int:
        """By default two feed a GPU. On a CPU they would only take cores from the training."""
        return 2 * (device == "cuda") if self.loaders is None else self.loaders

    @property
    def cores(self) -> int:
        """To ask for on each node."""
        return self.per_node * (self.threads + self.loaders_on(self.device))
