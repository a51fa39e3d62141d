"""Which layers of a pretrained speech encoder join the cepstra, as Tandem features."""

from dataclasses import dataclass

from meetrec.checks import check_count
from meetrec.errors import MeetrecError

Klt = tuple[tuple[float, ...], ...]
"""The rows of an Affine. They are tuples so that the feature options stay a plain value."""


@dataclass(frozen=True)
class EncoderOptions:
    model: str  # like wav2vec 2.0: a name on the hub, or a folder
    layers: tuple[int, ...]  # whose outputs are averaged; 0 is the input of the first
    dimension: int = 32  # after the KLT

    def __post_init__(self) -> None:
        if not self.layers:
            raise MeetrecError("`layers` must name at least one layer")
        for layer in self.layers:
            check_count("a layer", layer, least=0)
        check_count("dimension", self.dimension)
