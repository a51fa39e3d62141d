"""Features, normalised for each speaker and stored shard by shard."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.transforms import normalize
from meetrec.formats.files import write_array
from meetrec.pipeline.data import Shard, Utterance, same_shards
from meetrec.pipeline.step import Context, step


def _extract_shard(shard: Shard, out: Path, options: FeatureOptions) -> None:
    utterances: list[Utterance] = []
    blocks = []
    for _, members in shard.clusters():
        own = [shard.utterances[index] for index in members]
        features = [extract(utterance.read(options.sample_rate), options) for utterance in own]
        utterances += [replace(u, frames=len(f)) for u, f in zip(own, features, strict=True)]
        blocks.append(normalize(np.concatenate(features), options.normalize_variance))
    write_array(shard.file(".npy", out), np.concatenate(blocks))
    shard.write(out, utterances)


@step(version=1, parallel=True)
def extract_features(context: Context, segments: Path, options: FeatureOptions) -> None:
    context.map(_extract_shard, same_shards(segments, context.out), context.out, options)
