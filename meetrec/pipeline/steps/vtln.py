"""The GMM that selects VTLN warp factors, and each speaker's factor."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.features.extraction import FeatureOptions
from meetrec.features.mfcc import MfccOptions
from meetrec.features.vtln import WarpModel, cepstra_by_warp
from meetrec.formats.files import read_json, write_json
from meetrec.pipeline.data import Shard, Utterance, shards_of
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.step import Context, step
from meetrec.train.vtln import best_warp, estimate_warp_model, first_seconds

WARP_MODEL, _KIND = "warp_model.npz", "warp model"
_TRAINING_SPEAKERS = 200  # 1.5 MB each, and plenty for 64 Gaussians
_PIECE_SECONDS = 5.0


def _sample_speech(utterances: Sequence[Utterance], rate: int) -> Iterator[np.ndarray]:
    """Pieces from all over a speaker's turns, in a fixed random order, read only when asked for."""
    pieces = [
        replace(u, offset=u.offset + start, start=0, end=min(_PIECE_SECONDS, u.duration - start))
        for u in utterances
        for start in np.arange(0, u.duration, _PIECE_SECONDS).tolist()
    ]
    for index in np.random.default_rng(0).permutation(len(pieces)):
        yield pieces[index].read(rate)


def _warped_cepstra(speaker: tuple[Shard, range], cepstra: MfccOptions) -> np.ndarray:
    (shard, members), rate = speaker, cepstra.sample_frequency
    speech = _sample_speech(shard.utterances[members.start : members.stop], rate)
    return cepstra_by_warp(first_seconds(speech, rate), cepstra)


@step(version=1, parallel=True)
def train_warp_model(context: Context, segments: Path, cepstra: MfccOptions) -> None:
    speakers = [
        (shard, members) for shard in shards_of(segments) for _, members in shard.clusters()
    ]
    order = np.random.default_rng(0).permutation(len(speakers))[:_TRAINING_SPEAKERS]
    warped = context.map(_warped_cepstra, [speakers[index] for index in order], cepstra)
    save_record(context.out / WARP_MODEL, _KIND, estimate_warp_model(warped, cepstra))


def speaker_warp(utterances: Sequence[Utterance], model: WarpModel) -> float:
    return best_warp(_sample_speech(utterances, model.cepstra.sample_frequency), model)


def _warp_shard(shard: Shard, model: WarpModel) -> dict[str, float]:
    return {
        cluster: speaker_warp(shard.utterances[members.start : members.stop], model)
        for cluster, members in shard.clusters()
    }


@step(version=1, parallel=True)
def estimate_warps(context: Context, segments: Path, model: Path | WarpModel) -> None:
    """`model` is the folder of `train_warp_model`, or what a stored acoustic model brought."""
    gmm = load_record(model / WARP_MODEL, _KIND) if isinstance(model, Path) else model
    found = context.map(_warp_shard, shards_of(segments), gmm)
    write_json(context.out / "warps.json", {k: warp for own in found for k, warp in own.items()})
    save_record(context.out / WARP_MODEL, _KIND, gmm)


def load_warps(folder: Path) -> dict[str, float]:
    """By cluster."""
    return read_json(folder / "warps.json")


def with_warp_model(options: FeatureOptions, features: Path) -> FeatureOptions:
    """The options to store in a model trained on `features`: with the GMM behind their warps."""
    if not options.vtln:
        return options
    return replace(options, warp_model=load_record(features / WARP_MODEL, _KIND))
