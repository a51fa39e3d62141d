"""Features, normalised for each speaker and stored shard by shard."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.transforms import normalize
from meetrec.formats.audio import audio_info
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


def _extract_shard(
    shard: Shard, out: Path, options: FeatureOptions, warps: Path | None
) -> Counter[int]:
    """Returns the number of utterances at each sample rate."""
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
    rates = {audio: audio_info(audio).rate for audio in {each.audio for each in utterances}}
    return Counter(rates[each.audio] for each in utterances)


def _warn_of_mixed_bandwidths(context: Context, rates: Counter[int], top_freq: float) -> None:
    """Upsampled audio has empty mel bins at the top, so its features do not match the rest."""
    narrow = {rate: count for rate, count in rates.items() if rate / 2 < top_freq}
    if narrow and len(rates) > 1:
        context.say(
            f"the set mixes sample rates: {sum(narrow.values()):,} of {rates.total():,} utterances"
            f" have as little as {min(narrow):,} Hz, but the features reach {top_freq:,.0f} Hz."
            " To mix 8 kHz and wide-band speech, train with features=narrowband"
        )


@step(version=1, parallel=True)
def extract_features(
    context: Context, segments: Path, options: FeatureOptions, warps: Path | None = None
) -> None:
    shards = same_shards(segments, context.out)
    rates = context.map(_extract_shard, shards, context.out, options, warps)
    _warn_of_mixed_bandwidths(context, sum(rates, Counter[int]()), options.cepstra.top_freq)
    if warps:
        link_or_copy(warps / WARP_MODEL, context.out / WARP_MODEL)
