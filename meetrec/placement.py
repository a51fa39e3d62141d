"""Where a network decodes. This module imports no numerics."""

import ctypes
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any

from meetrec.checks import check_choice
from meetrec.errors import MeetrecError

DEVICES = ("auto", "cpu", "cuda")


class NoGpu(MeetrecError):
    """A library cannot use the GPU that was asked for."""


@cache
def driver_gpus() -> int:
    """The GPUs that NVIDIA's driver shows this process. Asking torch would take seconds."""
    try:
        driver, count = ctypes.CDLL("libcuda.so.1"), ctypes.c_int()
    except OSError:
        return 0
    return 0 if driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)) else count.value


def check_device(device: str, gpus: int = 1) -> None:
    """Refuse, before any work, more GPUs than this machine has."""
    check_choice("the device", device, DEVICES)
    if device == "cuda" and driver_gpus() < gpus:
        raise NoGpu(f"the device is cuda, but this machine has {driver_gpus()} GPUs, not {gpus}")


@dataclass(frozen=True)
class Placement:
    gpu: int | None = None  # its number among those that the process sees
    reduced: bool = False  # 16-bit products, where the device has them
    batched: bool = False  # several utterances at once, which only costs memory on a CPU

    @classmethod
    def on_gpu(cls, number: int = 0, precision: str = "auto") -> "Placement":
        return cls(number, reduced=precision == "auto", batched=True)

    def torch_device(self) -> Any:
        import torch

        if self.gpu is None:
            return torch.device("cpu")
        if (found := torch.cuda.device_count()) <= self.gpu:
            raise NoGpu(f"torch {torch.__version__} finds {found} GPUs")
        return torch.device("cuda", self.gpu)

    def autocast(self) -> AbstractContextManager:
        """In bfloat16, as in training: some encoders overflow float16."""
        import torch

        device = self.torch_device()
        native = self.gpu is None or torch.cuda.get_device_capability(device)[0] >= 8
        return torch.autocast(device.type, torch.bfloat16, self.reduced and native)


CPU = Placement()
