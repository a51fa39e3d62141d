"""From features to lattices, and from lattices to words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.adapt.incremental import IncrementalCmllr, IncrementalVtln
from meetrec.adapt.options import AdaptOptions
from meetrec.adapt.speaker import AdaptedModel
from meetrec.features.extraction import FeatureOptions
from meetrec.hmm.model import AcousticModel, AcousticScorer
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.neural.options import Hardware
from meetrec.neural.placing import has_network, on_device
from meetrec.pipeline.data import Shard, Utterance, same_shards, utterances_of
from meetrec.pipeline.hypotheses import Hypotheses, best_words, save_hypotheses
from meetrec.pipeline.lattices import (
    LATTICES,
    archives_of,
    load_weights,
    open_graphs,
    search_within,
)
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.placing import hardware_if_useful, opened_once, run_placed
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.placement import Placement
from meetrec.search.beam import SearchOptions
from meetrec.search.engines import searcher


@opened_once
def _placed_model(folder: Path, placement: Placement) -> AcousticModel:
    return on_device(load_model(folder), placement.torch_device())


def decode_speaker(
    utterances: Sequence[Utterance],
    stored_frames: Sequence[np.ndarray],
    adapted: AdaptedModel,
    recognise: Callable[[str, AcousticScorer, np.ndarray], Lattice],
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
    for index, utterance in enumerate(utterances):
        if vtln and from_audio:
            stored = vtln.add(utterance.read(from_audio.sample_rate))
        else:
            stored = stored_frames[index]
        if cmllr:
            adapted = cmllr.adapted(vtln or stored_frames)
        lattice = recognise(utterance.id, adapted.scorer, adapted.frames(stored))
        if cmllr:
            cmllr.learn(lattice, weights, len(stored))
        yield utterance.id, lattice


def _decode_shard(
    tasks: list[Shard],
    placement: Placement,
    out: Path,
    model_folder: Path,
    graph: Path | dict[str, Any],
    adaptation: Path | None,
    options: SearchOptions,
    frame_seconds: float | None,
    incremental: AdaptOptions | None,
    from_audio: FeatureOptions | None,
) -> None:
    (shard,), on_cpu = tasks, placement.gpu is None  # on the CPU, a GMM needs no torch
    model = load_model(model_folder) if on_cpu else _placed_model(model_folder, placement)
    adaptations = load_adaptations(shard, adaptation)
    graphs, search = open_graphs(graph, shard, model.hmm), searcher(options)

    def recognise(name: str, scorer: AcousticScorer, frames: np.ndarray) -> Lattice:
        if isinstance(graph, dict):
            return search_within(search, graphs.graph_of(name), scorer, frames)
        return search.decode(graphs.graph_of(name), scorer.scores(frames))

    lattices: dict[str, Lattice] = {}
    shared = recognise, Weights(1 / options.acoustic_scale), incremental, from_audio
    for cluster, members in shard.clusters():
        adapted = AdaptedModel(model, adaptations[cluster])
        own = shard.utterances[members.start : members.stop]
        stored = [] if from_audio else [shard.frames[shard.rows(index)] for index in members]
        lattices.update(decode_speaker(own, stored, adapted, *shared))
    seconds = (frame_seconds or model.features.frame_seconds) * model.subsampling
    LatticeArchive(lattices, graphs.words, seconds).save(shard.file(LATTICES, out))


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
    hardware: Hardware | None = None,
) -> None:
    """`graph` is what `open_graphs` takes. `frame_seconds` is given if it is not the model's.

    With `from_audio`, features are made anew under incremental VTLN; `features` may be segments.
    """
    tasks = {each.file(LATTICES, context.out): each for each in same_shards(features, context.out)}
    shared = model, graph, adaptation, options, frame_seconds, incremental, from_audio
    hardware = hardware_if_useful(hardware, lambda: has_network(load_model(model)))
    run_placed(context, hardware, _decode_shard, tasks, context.out, *shared)


@step(version=1)
def best_paths(context: Context, lattices: Path, segments: Path, weights: Path) -> None:
    tuned = load_weights(weights)
    hypotheses: Hypotheses = {}
    for archive in archives_of(lattices):
        hypotheses |= best_words(archive, tuned)
    save_hypotheses(context.out, utterances_of(segments), hypotheses)
