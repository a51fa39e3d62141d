"""The one training loop of all networks, with its checkpoints."""

import time
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from meetrec.neural.curves import curve_writer
from meetrec.neural.network import Checkpoint
from meetrec.progress import progress

_CHECKPOINT_SECONDS = 300  # besides the one after each epoch
_CURVE_UPDATES = 20  # between two points, since reading a value synchronises with the GPU


class Trainer(Protocol):
    """What `run_updates` drives. An update may depend only on its number and on `state`."""

    steps: int  # the number of updates in all
    per_epoch: int

    def state(self) -> dict[str, Tensor]:
        """The live tensors that a checkpoint saves and restores, the same in every process."""

    def update(self, index: int) -> Mapping[str, float | Tensor] | None:
        """It may return values for the training curves."""

    def end_epoch(self, number: int) -> dict[str, Any]:
        """A row of the history."""


def run_updates(
    trainer: Trainer,
    label: str,
    resume: Checkpoint | None = None,
    save: Callable[[Checkpoint], None] | None = None,
    rank: int = 0,
) -> tuple[dict[str, Any], ...]:
    """Do the updates that are left, with checkpoints, and return the history."""
    first, history = 0, []
    if resume:
        first, history = resume.step, list(resume.history)
        for name, tensor in trainer.state().items():
            tensor.detach().copy_(torch.tensor(resume.arrays[name]))
    updates, saved = range(first, trainer.steps), time.monotonic()
    with curve_writer(first, rank) as write:
        for index in updates if rank else progress(updates, f"{label}, updates", done=first):
            values = trainer.update(index)
            epochs, rest = divmod(index + 1, trainer.per_epoch)
            if values and not (rest and (index + 1) % _CURVE_UPDATES):
                write("update", values, index + 1)
            if not rest:
                history.append(trainer.end_epoch(epochs))
                write("epoch", history[-1], index + 1)
            if save and not rank and (not rest or time.monotonic() - saved > _CHECKPOINT_SECONDS):
                save(Checkpoint(index + 1, as_arrays(trainer.state()), tuple(history)))
                saved = time.monotonic()
    return tuple(history)


def as_arrays(tensors: dict[str, Tensor]) -> dict[str, np.ndarray]:
    """NumPy has no bfloat16, but float32 holds it exactly."""
    wide = {k: v.float() if v.dtype == torch.bfloat16 else v for k, v in tensors.items()}
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in wide.items()}
