"""The architectures that have names. Planning reads their properties, so torch is imported late.

An architecture is called with the sizes of its input and output, and gives a torch module that maps
[chunks, steps, inputs] to logits [chunks, steps, outputs], or else a `FrameModule`.
"""

from collections.abc import Mapping
from typing import Any

from meetrec.components.kinds import Kind, declares
from meetrec.errors import MeetrecError

# What a network `gives`, and the classes that it is trained to tell apart for that.
TARGETS = {"scores": "pdfs", "posteriors": "phones", "features": "states"}
INPUTS = ("frames", "deltas", "bands")
_CHANNELS = 32

ARCHITECTURES = Kind(
    "architecture",
    group="architectures",
    key="kind",
    built_in={
        name: f"{__name__}.{name}"
        for name in ("tdnnf", "cnn_tdnnf", "tandem", "hats", "bottleneck", "lcrcbn", "sbn")
    },
    arguments=2,
    offered=("classes",),  # how many there are of each kind of target, for auxiliary outputs
    properties={
        "gives": "scores",
        "reads": "frames",
        "bands": 15,  # if it reads bands
        "reach": 0,  # frames on each side that are stacked into one time step's input
        "stride": 1,  # frames from one time step to the next
        "context": 100,  # time steps that a plain module sees on each side
    },
)


def _check_sizes(options: Mapping[str, Any]) -> None:
    if options["inner"] > options["hidden"]:
        raise MeetrecError("inner cannot exceed hidden")


@declares(stride=3, check=_check_sizes)
def tdnnf(
    inputs: int,
    outputs: int,
    classes: dict[str, int],
    hidden: int,
    inner: int,
    bottleneck: int,
    layers: int,
    reach: int,
) -> Any:
    """A factorised time-delay network that scores tied states."""
    from meetrec.neural.tdnnf import Tdnnf

    return Tdnnf(inputs, outputs, classes["phones"], hidden, inner, bottleneck, layers)


@declares(stride=3, check=_check_sizes)
def cnn_tdnnf(
    inputs: int,
    outputs: int,
    classes: dict[str, int],
    hidden: int,
    inner: int,
    bottleneck: int,
    layers: int,
    reach: int,
    channels: int | None,
) -> Any:
    """A TDNN-F above convolutions in time and frequency, for a chain model's band energies."""
    from meetrec.neural.tdnnf import Convolutions, Tdnnf

    front = Convolutions(inputs // (2 * reach + 1), 2 * reach + 1, channels or _CHANNELS)
    return Tdnnf(front.size, outputs, classes["phones"], hidden, inner, bottleneck, layers, front)


@declares(gives="posteriors", reads="deltas", stride=5)
def tandem(inputs: int, outputs: int, hidden: int, reach: int) -> Any:
    """Phone posteriors from a few frames of cepstra and their differences."""
    from meetrec.neural.perceptrons import Tandem

    return Tandem(inputs, outputs, hidden)


@declares(gives="posteriors", reads="bands", stride=5)
def hats(inputs: int, outputs: int, hidden: int, inner: int, reach: int, bands: int) -> Any:
    """Phone posteriors from a classifier on each band's long trajectory."""
    from meetrec.neural.perceptrons import Hats

    return Hats(inputs // (2 * reach + 1), outputs, hidden, inner, reach)


@declares(gives="features", reads="bands", stride=5)
def bottleneck(
    inputs: int, outputs: int, hidden: int, bottleneck: int, reach: int, bands: int
) -> Any:
    """Bottleneck features of the bands' trajectories."""
    from meetrec.neural.perceptrons import Bottleneck

    return Bottleneck(inputs // (2 * reach + 1), outputs, hidden, bottleneck, reach)


@declares(gives="features", reads="bands", stride=5)
def lcrcbn(
    inputs: int, outputs: int, hidden: int, inner: int, bottleneck: int, reach: int, bands: int
) -> Any:
    """Bottleneck features from a network for the left context and one for the right."""
    from meetrec.neural.perceptrons import SplitContext

    return SplitContext(inputs // (2 * reach + 1), outputs, hidden, inner, bottleneck, reach)


@declares(gives="features", reads="bands", stride=5)
def sbn(
    inputs: int, outputs: int, hidden: int, inner: int, bottleneck: int, reach: int, bands: int
) -> Any:
    """Stacked bottleneck features: a second network reads the first at five positions."""
    from meetrec.neural.perceptrons import Stacked

    return Stacked(inputs // (2 * reach + 1), outputs, hidden, inner, bottleneck, reach)
