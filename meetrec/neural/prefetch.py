"""Building the batches of the next updates in background processes, while a GPU works."""

from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from meetrec.errors import MeetrecError

Batch = TypeVar("Batch")


class _Batches(Dataset):
    def __init__(self, build: Callable[[int], Any]) -> None:
        self._build = build

    def __getitem__(self, index: int) -> Any:
        try:
            return self._build(index)
        except MeetrecError as error:
            return error  # torch would raise it with a traceback as its message


class Prefetcher(Generic[Batch]):
    """Gives `build(index)`, which must depend on nothing else, and must not touch the GPU."""

    def __init__(self, build: Callable[[int], Batch], count: int, loaders: int) -> None:
        self._build, self._steps, self._loaders = build, count, loaders
        self._next, self._ahead = -1, iter(list[Any]())

    def __call__(self, index: int) -> Batch:
        if not self._loaders:
            return self._build(index)
        if index != self._next:
            self._ahead = self._from(index)
        self._next = index + 1
        if isinstance(batch := next(self._ahead), MeetrecError):
            raise batch
        return batch

    def _from(self, first: int) -> Iterator[Any]:
        loader = DataLoader(
            _Batches(self._build),
            batch_size=None,
            sampler=range(first, self._steps),
            num_workers=self._loaders,
            collate_fn=lambda batch: batch,
            multiprocessing_context="fork",  # so that they share the memory-mapped shards
            generator=torch.Generator(),  # keeps the global generator, dropout's, untouched
        )
        return iter(loader)

    def close(self) -> None:
        """The processes end with their iterator."""
        self._next, self._ahead = -1, iter(())


def to_device(array: np.ndarray, device: torch.device) -> torch.Tensor:
    """A copy from pinned memory does not wait for the GPU's queue."""
    tensor = torch.as_tensor(array)
    return (tensor.pin_memory() if device.type == "cuda" else tensor).to(device, non_blocking=True)
