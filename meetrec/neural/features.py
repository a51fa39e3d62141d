"""Features from networks, appended to a model's own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meetrec.features.transforms import Affine, Transform, apply_transforms
from meetrec.neural.network import Network

_ENTROPY_FLOOR = 1e-3


@dataclass(frozen=True)
class NeuralFeatures:
    """`base` and the networks all read the stored features."""

    base: tuple[Transform, ...]
    networks: tuple[Network, ...]  # several must give posteriors of the same classes
    klt: Affine

    @property
    def appended(self) -> int:
        return len(self.klt.matrix)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        appended = self.klt(network_outputs(self.networks, frames))
        return np.hstack([apply_transforms(self.base, frames), appended])


def network_outputs(networks: Sequence[Network], frames: np.ndarray) -> np.ndarray:
    outputs = [network(frames) for network in networks]
    return outputs[0] if len(outputs) == 1 else merge_posteriors(np.stack(outputs))


def merge_posteriors(log_posteriors: np.ndarray) -> np.ndarray:
    """The log of the mean of [streams, frames, classes], each frame weighted by 1 / entropy."""
    entropy = -(np.exp(log_posteriors) * log_posteriors).sum(axis=2, keepdims=True)
    weights = 1 / np.maximum(entropy, _ENTROPY_FLOOR)
    peak = log_posteriors.max(axis=0)
    return peak + np.log(
        (weights * np.exp(log_posteriors - peak)).sum(axis=0) / weights.sum(axis=0)
    )


def moments(frames: np.ndarray) -> np.ndarray:
    """The sum of y yᵀ, where y is a frame with a 1 appended. Moments add."""
    extended = np.column_stack([frames, np.ones(len(frames))])
    return extended.T @ extended


def _mean_and_covariance(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = sums[-1, :-1] / sums[-1, -1]
    return mean, sums[:-1, :-1] / sums[-1, -1] - np.outer(mean, mean)


def estimate_normalizer(sums: np.ndarray) -> Affine:
    """To zero mean and unit variance, from `moments`."""
    mean, covariance = _mean_and_covariance(sums)
    scale = np.maximum(covariance.diagonal(), 1e-8) ** -0.5
    return Affine(np.column_stack([np.diag(scale), -scale * mean]))


def estimate_klt(sums: np.ndarray, dimension: int) -> Affine:
    """At most `dimension` principal components, each of unit variance, from `moments`."""
    mean, covariance = _mean_and_covariance(sums)
    variances, directions = np.linalg.eigh(covariance)
    matrix = (directions / np.sqrt(np.maximum(variances, 1e-8))).T[::-1][:dimension]
    return Affine(np.column_stack([matrix, -matrix @ mean]))
