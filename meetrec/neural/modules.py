"""From a network's arrays to its torch module."""

import torch

from meetrec.errors import MeetrecError
from meetrec.neural import perceptrons
from meetrec.neural.layers import FrameModule
from meetrec.neural.network import Network
from meetrec.neural.tdnnf import Tdnnf

_KINDS: dict[str, type[FrameModule]] = {
    "tdnnf": Tdnnf,
    "tandem": perceptrons.Tandem,
    "hats": perceptrons.Hats,
    "bottleneck": perceptrons.Bottleneck,
    "lcrcbn": perceptrons.SplitContext,
    "sbn": perceptrons.Stacked,
}


def build_module(network: Network, seed: int = 0) -> FrameModule:
    """With the network's weights, or random ones if it has none yet."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        module = _KINDS[network.architecture.kind](network)
    if network.weights:
        try:
            module.load_state_dict({k: torch.tensor(v) for k, v in network.weights.items()})
        except RuntimeError:
            raise MeetrecError("the network's weights do not fit its architecture") from None
    return module
