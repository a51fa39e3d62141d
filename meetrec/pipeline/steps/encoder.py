"""A pretrained encoder's layers, reduced by a KLT, as further columns of a set's features."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.features.encoder import EncoderOptions, Klt
from meetrec.features.extraction import FeatureOptions
from meetrec.features.transforms import Affine, normalize
from meetrec.formats.files import read_json, write_array, write_json
from meetrec.neural.features import estimate_klt, moments
from meetrec.neural.options import Hardware
from meetrec.pipeline.data import Shard, Utterance, same_shards, utterances_of
from meetrec.pipeline.model_folder import link_or_copy
from meetrec.pipeline.placing import opened_once, run_placed
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.vtln import WARP_MODEL
from meetrec.placement import CPU, Placement
from meetrec.pretrained.encoder import Encoder, at_times
from meetrec.pretrained.hub import RATE, model_files

_KLT, _REVISION = "klt.json", "revision.json"
_SAMPLE_UTTERANCES, _SAMPLE_SECONDS = 40, 5.0  # of each; the first components need few frames
_BATCH = 32  # utterances, whose layers are in memory at once
_open_encoder = opened_once(Encoder)


def _gather_moments(utterance: Utterance, model: Path, layers: tuple[int, ...]) -> np.ndarray:
    samples = utterance.read(RATE)[: int(_SAMPLE_SECONDS * RATE)]
    return moments(_open_encoder(model, layers, CPU)(samples))


@step(version=1, parallel=True)
def train_encoder_klt(
    context: Context, segments: Path, model: str | Path, options: EncoderOptions
) -> None:
    utterances = utterances_of(segments)
    order = np.random.default_rng(0).permutation(len(utterances))[:_SAMPLE_UTTERANCES]
    sample = [utterances[index] for index in order]
    sums = context.sum(_gather_moments, sample, model_files(model), options.layers)
    write_json(context.out / _KLT, estimate_klt(sums, options.dimension).matrix.tolist())


def encoder_features(
    utterances: Sequence[Utterance], encoder: Encoder, options: FeatureOptions, klt: Affine
) -> np.ndarray:
    """One speaker's encoder features. Each utterance's `frames` must be set."""
    first_middle, blocks = options.cepstra.window_samples / options.sample_rate / 2, []
    for first in range(0, len(utterances), _BATCH):
        own = utterances[first : first + _BATCH]
        for each, layers in zip(own, encoder.batch([u.read(RATE) for u in own]), strict=True):
            middles = first_middle + options.frame_seconds * np.arange(each.frames)
            blocks.append(at_times(klt(layers), middles))
    return normalize(np.concatenate(blocks, dtype=np.float32), options.normalize_variance)


def _append_shard(
    tasks: list[Shard],
    placement: Placement,
    out: Path,
    model: Path,
    options: FeatureOptions,
    klt: Affine,
) -> None:
    assert options.encoder
    (shard,), encoder = tasks, _open_encoder(model, options.encoder.layers, placement)
    speakers = (shard.utterances[own.start : own.stop] for _, own in shard.clusters())
    blocks = [encoder_features(each, encoder, options, klt) for each in speakers]
    write_array(shard.file(".npy", out), np.hstack([shard.frames, np.concatenate(blocks)]))


@step(version=1, parallel=True)
def append_encoder(
    context: Context,
    features: Path,
    model: str | Path,
    options: FeatureOptions,
    klt: Path | Klt,
    hardware: Hardware | None = None,
) -> None:
    """`klt` is the folder of `train_encoder_klt`, or what a stored acoustic model brought."""
    rows = read_json(klt / _KLT) if isinstance(klt, Path) else klt
    shards, scratch = same_shards(features, context.out), context.scratch
    tasks = {shard.file(".npy", scratch): shard for shard in shards}
    shared = scratch, model_files(model), options, Affine(np.array(rows))
    run_placed(context, hardware, _append_shard, tasks, *shared)
    for shard in shards:
        link_or_copy(shard.file(".npy", scratch), shard.file(".npy", context.out))
        shard.write(context.out, shard.utterances)
    write_json(context.out / _KLT, rows)
    if isinstance(model, str):
        write_json(context.out / _REVISION, model)
    if options.vtln:
        link_or_copy(features / WARP_MODEL, context.out / WARP_MODEL)


def with_klt(options: FeatureOptions, features: Path) -> FeatureOptions:
    """The options for a model trained on `features`: with their encoder's commit and KLT."""
    if not options.encoder:
        return options
    if (file := features / _REVISION).exists():
        options = replace(options, encoder=replace(options.encoder, model=read_json(file)))
    return replace(options, encoder_klt=tuple(map(tuple, read_json(features / _KLT))))
