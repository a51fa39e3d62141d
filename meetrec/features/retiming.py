"""Running a model's transforms on frames of another shift than the one it was trained with."""

from dataclasses import dataclass

import numpy as np

from meetrec.features.transforms import Transform, apply_transforms

_PHASES = 5  # for each trained shift: exact for 8 ms in place of 10, and else within a tenth


@dataclass(frozen=True)
class Retimed:
    """Each frame's neighbours are interpolated at the spacing that `transforms` learnt.

    Deltas and splicing count frames, so otherwise a shorter shift would shrink all dynamics.
    """

    transforms: tuple[Transform, ...]
    ratio: float  # the new shift over the trained one

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        if not len(frames):
            return apply_transforms(self.transforms, frames)
        ticks = np.rint(np.arange(len(frames)) * self.ratio * _PHASES).astype(int)
        rows, phases = np.divmod(ticks, _PHASES)
        streams = []
        for phase in range(_PHASES):
            times = (np.arange(rows[-1] + 1) + phase / _PHASES) / self.ratio
            before = times.astype(int)
            early, late = (frames.take(before + n, axis=0, mode="clip") for n in (0, 1))
            between = early + (times - before).astype(np.float32)[:, None] * (late - early)
            streams.append(apply_transforms(self.transforms, between))
        return np.array(streams)[phases, rows]
