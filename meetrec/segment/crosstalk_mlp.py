"""AMIDA's headset segmenter: an MLP on cross-channel features, and an HMM for durations."""

from collections.abc import Sequence

import numpy as np

from meetrec.segment.crosstalk import Comparison
from meetrec.segment.cues import Cues
from meetrec.segment.spans import smooth
from meetrec.segment.viterbi import detect

CEPSTRA = 6
_CONTEXT = np.array([-30, -15, -6, 0, 6, 15, 30])  # frames
_FEATURES, _HIDDEN = CEPSTRA + 9, 32
SHAPES = {
    "hidden": (len(_CONTEXT) * _FEATURES, _HIDDEN),
    "hidden_bias": (_HIDDEN,),
    "output": (_HIDDEN,),
    "output_bias": (),
}
"""The arrays that make a network."""

_UPDATES, _BATCH = 600, 256
_CHUNK_FRAMES = 20_000

Network = dict[str, np.ndarray]


def frame_features(cues: Cues, comparison: Comparison, index: int) -> np.ndarray:
    """[frames, features] of one headset, each of about unit size."""
    c = comparison
    levels = [c.level, c.over_mean, c.over_loudest, c.over_leak, c.over_usual]
    columns = [np.clip(level[index] / 10, -4, 5) for level in levels]
    columns += [5 * cues.voicing, cues.prediction_error / 10, _envelope_correlation(c, index)]
    columns += [smooth(c.over_leak[index] / 10, 31)]
    cepstra = cues.cepstra[:, :CEPSTRA].astype(np.float32)
    return smooth(np.column_stack([*columns, (cepstra - cepstra.mean(0)) / 8]), 5)


def _envelope_correlation(comparison: Comparison, index: int) -> np.ndarray:
    """With the loudest other headset, over half a second: crosstalk rises and falls with it."""
    own = comparison.level[index]
    a, b = (x - smooth(x, 51) for x in (own, own - comparison.over_loudest[index]))
    return smooth(a * b, 51) / np.sqrt((smooth(a * a, 51) + 1) * (smooth(b * b, 51) + 1))


def with_context(features: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """[len(frames), inputs] of the network."""
    rows = np.clip(frames[:, None] + _CONTEXT, 0, len(features) - 1)
    return features[rows].reshape(len(frames), -1)


def train_network(inputs: Sequence[np.ndarray], targets: Sequence[np.ndarray]) -> Network:
    """Fit to pieces [n, inputs] with truth values [n]. The same data give the same network."""
    import torch  # slow to import, and needed only here

    x, y = torch.from_numpy(np.vstack(inputs)), torch.from_numpy(np.concatenate(targets)).float()
    rng = np.random.default_rng(0)
    start = {name: 0.1 * rng.standard_normal(shape) for name, shape in SHAPES.items()}
    net = {name: torch.tensor(a, dtype=x.dtype, requires_grad=True) for name, a in start.items()}
    optimiser = torch.optim.AdamW(net.values(), lr=0.01, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.02, _UPDATES)
    with torch.enable_grad():
        for batch in torch.from_numpy(rng.integers(len(x), size=(_UPDATES, _BATCH))):
            optimiser.zero_grad()
            odds = _forward(net, x[batch])
            torch.nn.functional.binary_cross_entropy_with_logits(odds, y[batch]).backward()
            optimiser.step()
            schedule.step()
    return {name: weights.detach().numpy() for name, weights in net.items()}


def _forward(net: Network, inputs: np.ndarray) -> np.ndarray:
    """Log odds of the wearer's speech. It runs on torch's tensors as well."""
    hidden = (inputs @ net["hidden"] + net["hidden_bias"]).clip(0)
    return hidden @ net["output"] + net["output_bias"]


def classify(net: Network, features: np.ndarray) -> np.ndarray:
    """The mask of the wearer's speech."""
    chunks = np.array_split(np.arange(len(features)), 1 + len(features) // _CHUNK_FRAMES)
    odds = np.concatenate([_forward(net, with_context(features, frames)) for frames in chunks])
    return detect(np.clip(odds + 0.5, -4, 4), 10, 10)
