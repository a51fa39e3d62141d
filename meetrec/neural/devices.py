"""Where a network trains, and in what precision."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch

from meetrec.allocator import keep_freed_memory
from meetrec.errors import MeetrecError
from meetrec.neural.options import Hardware


def choose_device(hardware: Hardware, rank: int = 0) -> torch.device:
    """On CUDA each process has a GPU of its own."""
    gpus = torch.cuda.device_count() if hardware.device != "cpu" else 0
    if hardware.device != "cuda" and not gpus:
        return torch.device("cpu")
    if gpus < hardware.per_node:
        raise MeetrecError(f"torch finds {gpus} GPUs and needs {hardware.per_node}; set device=cpu")
    return torch.device("cuda", rank % hardware.per_node)


def product_type(device: torch.device, hardware: Hardware) -> torch.dtype:
    """bfloat16 has float32's range, so no loss scaling is needed; but emulating it is slow."""
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return torch.bfloat16 if native and hardware.precision == "auto" else torch.float32


@contextmanager
def denormals_flushed() -> Iterator[None]:
    """A CPU is very slow with numbers near zero, which a softmax over a vocabulary is full of."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@contextmanager
def process_group(hardware: Hardware, rank: int, rendezvous: Path) -> Iterator[None]:
    """Set this process's threads, and join the DDP group through the file `rendezvous`."""
    threads, device = torch.get_num_threads(), choose_device(hardware, rank)
    torch.set_num_threads(hardware.threads)
    keep_freed_memory()  # page faults would take a tenth of the time
    if device.type == "cuda":
        torch.cuda.set_device(device)
    if hardware.processes > 1:
        if hardware.nodes == 1:  # between nodes, the executor has named the interface
            loopback = "lo0" if sys.platform == "darwin" else "lo"
            os.environ.update(GLOO_SOCKET_IFNAME=loopback, NCCL_SOCKET_IFNAME=loopback)
        store = torch.distributed.FileStore(str(rendezvous), hardware.processes)
        backend = "nccl" if device.type == "cuda" else "gloo"
        torch.distributed.init_process_group(
            backend, store=store, rank=rank, world_size=hardware.processes
        )
    try:
        yield
        if hardware.processes > 1:  # not after an error: NCCL would wait for the others
            torch.distributed.destroy_process_group()
    finally:
        torch.set_num_threads(threads)
