"""From features to lattices, and from lattices to words."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.adapt.incremental import IncrementalCmllr, IncrementalVtln
from meetrec.adapt.options import AdaptOptions
from meetrec.adapt.speaker import AdaptedModel
from meetrec.features.extraction import FeatureOptions
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.pipeline.data import Shard, same_shards, utterances_of
from meetrec.pipeline.hypotheses import Hypotheses, best_words, save_hypotheses
from meetrec.pipeline.lattices import LATTICES, archives_of, load_weights, open_graphs
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.search.beam import SearchOptions
from meetrec.search.engines import searcher


def _decode_speaker(
    shard: Shard,
    members: range,
    adapted: AdaptedModel,
    recognise: Callable[[str, np.ndarray], Lattice],
    weights: Weights,
    incremental: AdaptOptions | None,
    from_audio: FeatureOptions | None,
) -> Iterator[tuple[str, Lattice]]:
    """In order of time, so that incremental adaptation only ever looks back."""
    cmllr = vtln = None
    if incremental and "incremental_cmllr" in incremental.methods:
        cmllr = IncrementalCmllr(adapted, incremental)
    if from_audio:
        vtln = IncrementalVtln(replace(from_audio, warp_model=adapted.model.features.warp_model))
    for index in members:
        utterance = shard.utterances[index]
        if vtln and from_audio:
            stored = vtln.add(utterance.read(from_audio.sample_rate))
        else:
            stored = shard.frames[shard.rows(index)]
        if cmllr:
            adapted = cmllr.adapted(vtln or (shard.frames[shard.rows(i)] for i in members))
        lattice = recognise(utterance.id, adapted.scorer.scores(adapted.frames(stored)))
        if cmllr:
            cmllr.learn(lattice, weights, len(stored))
        yield utterance.id, lattice


def _decode_shard(
    shard: Shard,
    out: Path,
    model_folder: Path,
    graph: Path | dict[str, Any],
    adaptation: Path | None,
    options: SearchOptions,
    frame_seconds: float | None,
    incremental: AdaptOptions | None,
    from_audio: FeatureOptions | None,
) -> None:
    model, adaptations = load_model(model_folder), load_adaptations(shard, adaptation)
    graphs, search = open_graphs(graph, shard, model.hmm), searcher(options)

    def recognise(name: str, scores: np.ndarray) -> Lattice:
        return search.decode(graphs.graph_of(name), scores)

    lattices: dict[str, Lattice] = {}
    shared = recognise, Weights(1 / options.acoustic_scale), incremental, from_audio
    for cluster, members in shard.clusters():
        adapted = AdaptedModel(model, adaptations[cluster])
        lattices.update(_decode_speaker(shard, members, adapted, *shared))
    archive = LatticeArchive(lattices, graphs.words, frame_seconds or model.features.frame_seconds)
    archive.save(shard.file(LATTICES, out))


@step(version=1, parallel=True)
def decode(
    context: Context,
    features: Path,
    model: Path,
    graph: Path | dict[str, Any],
    adaptation: Path | None,
    options: SearchOptions,
    frame_seconds: float | None = None,
    incremental: AdaptOptions | None = None,
    from_audio: FeatureOptions | None = None,
) -> None:
    """`graph` is what `open_graphs` takes. `frame_seconds` is given if it is not the model's.

    With `from_audio`, features are made anew under incremental VTLN; `features` may be segments.
    """
    shards = same_shards(features, context.out)
    shared = model, graph, adaptation, options, frame_seconds, incremental, from_audio
    context.map(_decode_shard, shards, context.out, *shared)


@step(version=1)
def best_paths(context: Context, lattices: Path, segments: Path, weights: Path) -> None:
    tuned = load_weights(weights)
    hypotheses: Hypotheses = {}
    for archive in archives_of(lattices):
        hypotheses |= best_words(archive, tuned)
    save_hypotheses(context.out, utterances_of(segments), hypotheses)
