"""Features, normalised for each speaker and stored shard by shard."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.transforms import normalize
from meetrec.formats.files import write_array
from meetrec.pipeline.data import Shard, Utterance, same_shards
from meetrec.pipeline.model_folder import link_or_copy
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.vtln import WARP_MODEL, load_warps


def speaker_features(
    utterances: Sequence[Utterance], options: FeatureOptions, warp: float
) -> tuple[list[Utterance], np.ndarray]:
    """The utterances with their number of `frames`, and those frames end to end."""
    features = [extract(each.read(options.sample_rate), options, warp) for each in utterances]
    counted = [replace(u, frames=len(f)) for u, f in zip(utterances, features, strict=True)]
    return counted, normalize(np.concatenate(features), options.normalize_variance)


def _extract_shard(shard: Shard, out: Path, options: FeatureOptions, warps: Path | None) -> None:
    by_cluster = load_warps(warps) if warps else {}
    utterances: list[Utterance] = []
    blocks = []
    for cluster, members in shard.clusters():
        own = [shard.utterances[index] for index in members]
        warp = by_cluster[cluster] if warps else 1.0
        counted, frames = speaker_features(own, options, warp)
        utterances += counted
        blocks.append(frames)
    write_array(shard.file(".npy", out), np.concatenate(blocks))
    shard.write(out, utterances)


@step(version=1, parallel=True)
def extract_features(
    context: Context, segments: Path, options: FeatureOptions, warps: Path | None = None
) -> None:
    context.map(_extract_shard, same_shards(segments, context.out), context.out, options, warps)
    if warps:
        link_or_copy(warps / WARP_MODEL, context.out / WARP_MODEL)
