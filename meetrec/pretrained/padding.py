"""Batch utterances of different lengths, with the same results as at batch size 1.

wav2vec 2.0 normalises its first convolution over time, so zero padding would change every frame.
Each utterance therefore passes the convolutions alone, and only the Transformer sees padding,
which a mask hides from it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from meetrec.pretrained.hub import RATE

BATCH_SAMPLES = 120 * RATE  # with the padding


def length_groups(lengths: Sequence[int], most: int) -> list[list[int]]:
    """Indices, the longest first, in groups of one or of at most `most` samples when padded."""
    groups: list[list[int]] = []
    for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
        if groups and (len(groups[-1]) + 1) * lengths[groups[-1][0]] <= most:
            groups[-1].append(index)
        else:
            groups.append([index])
    return groups


@contextmanager
def padded(model: Any, utterances: Sequence[np.ndarray]) -> Iterator[dict[str, Any]]:
    """The arguments with which to call `model` on these samples, within this block."""
    import torch
    from torch.nn.utils.rnn import pad_sequence

    samples = pad_sequence([torch.from_numpy(each) for each in utterances], batch_first=True)
    samples, lengths = samples.to(model.device), [len(each) for each in utterances]
    if len(utterances) == 1:
        yield {"input_values": samples}
        return
    extractor = model.base_model.feature_extractor
    convolve = extractor.forward

    def each_alone(rows: Any) -> Any:
        alone = [convolve(row[None, :n])[0].T for row, n in zip(rows, lengths, strict=True)]
        return pad_sequence(alone, batch_first=True).mT

    times = torch.arange(max(lengths), device=model.device)
    mask = times < torch.tensor(lengths, device=model.device)[:, None]
    extractor.forward = each_alone
    try:
        yield {"input_values": samples, "attention_mask": mask.long()}
    finally:
        del extractor.forward


def pads_exactly(model: Any) -> bool:
    """Test that padding changes nothing, in eval mode: data2vec also convolves after masking."""
    import torch

    noise = np.random.default_rng(0).standard_normal(RATE // 2, np.float32)
    outputs = []
    for utterances in ([noise[: RATE // 4]], [noise[: RATE // 4], noise]):
        with torch.no_grad(), padded(model, utterances) as inputs:
            outputs.append(model(**inputs)[0][0])
    alone, together = outputs
    return bool((together[: len(alone)] - alone).abs().max() <= 1e-3 * alone.abs().max())
