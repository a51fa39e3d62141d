"""From a network's arrays to its torch module."""

import random
from collections.abc import Mapping
from typing import Protocol

import numpy as np
import torch

from meetrec.errors import MeetrecError
from meetrec.neural.architectures import TARGETS
from meetrec.neural.layers import FrameModule, PlainModule
from meetrec.neural.options import Architecture

_TRIAL_LENGTH = 64


class Blueprint(Protocol):
    """The part of a Network that its module is built from."""

    @property
    def architecture(self) -> Architecture: ...
    @property
    def input_size(self) -> int: ...
    @property
    def classes(self) -> Mapping[str, int]: ...
    @property
    def weights(self) -> Mapping[str, np.ndarray]: ...


def _new_module(network: Blueprint) -> FrameModule:
    architecture, classes = network.architecture, network.classes
    chosen, target = architecture.chosen, TARGETS[architecture.gives]
    inputs = network.input_size * (2 * chosen["reach"] + 1)
    module = chosen(inputs, classes[target], classes=classes)
    if not isinstance(module, torch.nn.Module):
        raise MeetrecError(f"the architecture {architecture.kind} must give a torch.nn.Module")
    if not isinstance(module, FrameModule):
        if architecture.gives == "features":
            raise MeetrecError(f"{architecture.kind} gives features, so it must be a FrameModule")
        module = PlainModule(module, target, classes[target], chosen["reach"], chosen["context"])
    module.reach, module.stride = architecture.margin, architecture.stride
    if any(map(torch.nn.parameter.is_lazy, (*module.parameters(), *module.buffers()))):
        frames = 2 * module.reach + _TRIAL_LENGTH * module.stride
        with torch.no_grad():  # layers such as LazyLinear take their shapes from a first input
            module.eval()(torch.zeros(1, frames, network.input_size))
    return module


def _seeded_module(network: Blueprint, seed: int) -> FrameModule:
    """It leaves the caller's generators as they were."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            random.seed(seed)
            np.random.seed(seed % 2**32)
            return _new_module(network)
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def build_module(network: Blueprint, seed: int = 0) -> FrameModule:
    """With the network's weights, or random ones if it has none yet. It is in `eval` mode."""
    # What a module draws and keeps outside its `state_dict`, such as a fixed projection, is not
    # stored. It must come out the same in training and decoding, so `seed` does not reach it.
    module = _seeded_module(network, 0)
    if network.weights:
        try:
            module.load_state_dict({k: torch.tensor(v) for k, v in network.weights.items()})
        except RuntimeError as error:
            cause = str(error).split("\n\t")[:2][-1].strip()  # the first, under torch's heading
            kind = network.architecture.kind
            raise MeetrecError(f"the weights do not fit {kind} as it is now: {cause}") from None
    elif seed:
        module.load_state_dict(_seeded_module(network, seed).state_dict())
    return module.eval()
