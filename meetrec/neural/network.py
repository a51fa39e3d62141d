"""A trained network as plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from meetrec.features.transforms import Affine, Transform, apply_transforms
from meetrec.neural.options import Architecture

_BLOCK_FRAMES = 4000  # bounds the hidden activations of a long utterance


@dataclass(frozen=True)
class Network:
    """A transform from frames to log posteriors, or to the activations of a bottleneck."""

    architecture: Architecture
    inputs: tuple[Transform, ...]
    normalizer: Affine  # after `inputs`
    classes: dict[str, int]  # how many there are of "pdfs", "states" and "phones"
    weights: dict[str, np.ndarray]  # empty before training

    @property
    def input_size(self) -> int:
        return len(self.normalizer.matrix)

    @property
    def device(self) -> Any:
        """Where it computes: see `placing.on_device`."""
        return "cpu"

    @cached_property
    def _module(self) -> Any:
        from meetrec.neural.modules import build_module

        return build_module(self).requires_grad_(False).to(self.device)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        import torch

        module, reach = self._module, self.architecture.margin
        out = np.empty((len(frames), module.output_size), np.float32)
        if not len(frames):
            return out
        prepared = apply_transforms((*self.inputs, self.normalizer), frames)
        padded = np.pad(prepared.astype(np.float32), ((reach, reach), (0, 0)), "edge")
        margin = module.upper_reach * self.architecture.stride
        for start in range(0, len(frames), _BLOCK_FRAMES):
            first, end = max(start - margin, 0), start + _BLOCK_FRAMES
            block = torch.from_numpy(padded[None, first : end + margin + 2 * reach])
            outputs = module.every_frame(block.to(self.device))
            out[start:end] = outputs[0, start - first : end - first].cpu().numpy()
        return out


@dataclass(frozen=True)
class HybridScorer:
    """Posteriors of tied states, divided by their priors."""

    network: Network
    log_priors: np.ndarray
    scale: float = 1.0  # brings the scores to the mixtures' range, which the beams are set for

    def scores(self, frames: np.ndarray) -> np.ndarray:
        scores = self.network(frames)
        scores -= self.log_priors.astype(np.float32)
        scores *= np.float32(self.scale)
        return scores


@dataclass(frozen=True)
class ChainScorer:
    """A network trained by lattice-free MMI. It scores one frame in `subsampling`.

    The network has two outputs for each pdf. The second half is the xent regulariser's.
    """

    bands: Affine  # from cepstra to log band energies
    normalizer: Affine  # after `bands`, and before the network's own `inputs`
    network: Network
    subsampling: int
    trigrams: np.ndarray  # the counts behind the denominator: see `chain.graphs.count_trigrams`
    scale: float = 1.0  # brings the scores to the mixtures' range, which the beams are set for

    @property
    def hop(self) -> int:
        """Time steps of the network from one output frame to the next."""
        return self.subsampling // self.network.architecture.stride

    def scores(self, frames: np.ndarray) -> np.ndarray:
        """Row t stands for the `subsampling` frames from t * `subsampling`."""
        import torch

        network, rate = self.network, self.subsampling
        count, margin = (len(frames) + rate // 2) // rate, network.architecture.margin
        out = np.empty((count, network.classes["pdfs"] // 2), np.float32)
        if not count:
            return out
        prepared = apply_transforms((self.bands, self.normalizer, *network.inputs), frames)
        module, size = network._module, _BLOCK_FRAMES // rate
        context = -(-module.upper_reach // self.hop)
        for start in range(0, count, size):
            first, end = max(start - context, 0), min(start + size + context, count)
            rows = np.arange(first * rate - margin, (end - 1) * rate + margin + 1) + rate // 2
            block = torch.from_numpy(prepared.take(rows, axis=0, mode="clip")[None])
            logits = module(block.to(network.device))[0].logits[0, :: self.hop, : out.shape[1]]
            out[start : start + size] = logits[start - first :][:size].cpu().numpy()
        out -= out.max(axis=1, keepdims=True)  # LF-MMI is invariant to a constant per frame
        out *= np.float32(self.scale)
        return out


@dataclass(frozen=True)
class Checkpoint:
    step: int  # the index of the next update
    arrays: dict[str, np.ndarray]
    history: tuple[dict[str, Any], ...]


@dataclass(frozen=True)
class TrainedNetwork:
    network: Network
    log_priors: np.ndarray  # of the main head's classes: its mean posteriors on the training set
    history: tuple[dict[str, Any], ...]  # a row for each epoch
